package replication

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
)

// The group's space is its snapshot. To take one is to store a mark in the space, which lets the log be dropped up to
// there. To send one is to stream the space as it is now, mark included. It is then ahead of its mark, just as after
// a restart, and the receiver skips the entries that it holds already.

var markName = []byte("snapshot")

func readMark(space *storage.Space) *message.SnapshotMark {
	data := space.Record(storage.Marks, markName)
	if data == nil {
		return nil
	}
	mark := new(message.SnapshotMark)
	space.Decode(data, mark)
	return mark
}

func describe(mark *message.SnapshotMark) *raft.SnapshotMeta {
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: storedSnapshot, Index: mark.Index, Term: mark.Term,
		Configuration: raft.DecodeConfiguration(mark.Configuration), ConfigurationIndex: mark.ConfigurationIndex,
	}
}

// The two snapshots that a member can have.
const (
	storedSnapshot   = "stored"
	receivedSnapshot = "received"
)

// snapshots is the library's view of them.
type snapshots struct{ group *Group }

func (s snapshots) List() ([]*raft.SnapshotMeta, error) {
	if mark := readMark(s.group.space); mark != nil {
		return []*raft.SnapshotMeta{describe(mark)}, nil
	}
	return nil, nil
}

func (s snapshots) Open(name string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	if name == receivedSnapshot {
		return describe(s.group.incoming.mark), io.NopCloser(strings.NewReader("")), nil
	}
	s.group.sending.Add(1)
	frozen := s.group.space.Freeze()
	return describe(readMark(&frozen.Space)), &outgoingSnapshot{group: s.group, frozen: frozen}, nil
}

func (s snapshots) Create(_ raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64,
	_ raft.Transport,
) (raft.SnapshotSink, error) {
	return &sink{s.group, &message.SnapshotMark{
		Index: index, Term: term, Configuration: raft.EncodeConfiguration(members), ConfigurationIndex: membersIndex,
	}}, nil
}

// sink takes no data. A snapshot that is taken goes through markOnly, and one that is received is on disk already.
type sink struct {
	group *Group
	mark  *message.SnapshotMark
}

func (*sink) ID() string                     { return receivedSnapshot }
func (*sink) Write(data []byte) (int, error) { return len(data), nil }
func (*sink) Close() error                   { return nil }
func (*sink) Cancel() error                  { return nil }

type markOnly struct{}

func (markOnly) Release() {}

func (markOnly) Persist(to raft.SnapshotSink) error {
	g, mark := to.(*sink).group, to.(*sink).mark
	g.incoming.installing.Lock()
	defer g.incoming.installing.Unlock()
	if old := readMark(g.space); old.GetIndex() > mark.Index {
		return errors.New("a newer snapshot has been installed")
	}
	batch := g.space.NewBatch()
	batch.SetRecord(storage.Marks, markName, message.Encode(mark))
	batch.Commit()
	// All that is applied must be on disk before the log that could redo it is dropped.
	g.host.store.Flush()
	return nil
}

// outgoingSnapshot passes from snapshots.Open through the library to the sender, which never reads it as bytes.
type outgoingSnapshot struct {
	io.Reader
	group  *Group
	frozen *storage.Frozen
}

func (o *outgoingSnapshot) Close() error {
	o.frozen.Close()
	o.group.sending.Add(-1)
	return nil
}

const snapshotPartBytes = 1 << 20

// send streams the snapshot, and returns the reply to its last part.
func (o *outgoingSnapshot) send(to id.Site, header *message.RaftHeader) (*message.RaftReply, error) {
	part, size := &message.SnapshotPart{Header: header, Transfer: rand.Uint64()}, 0
	for key, value := range o.frozen.All() {
		part.Keys, part.Values = append(part.Keys, key), append(part.Values, value)
		if size += len(key) + len(value); size < snapshotPartBytes {
			continue
		}
		if _, err := transport.RaftSnapshot.Call(o.group.alive, o.group.host.node, to, part); err != nil {
			return nil, err
		}
		part, size = &message.SnapshotPart{Header: header, Transfer: part.Transfer, Number: part.Number + 1}, 0
	}
	part.Mark = readMark(&o.frozen.Space)
	return transport.RaftSnapshot.Call(o.group.alive, o.group.host.node, to, part)
}

// incomingSnapshot is the snapshot that a member is receiving.
type incomingSnapshot struct {
	// mu is held for the whole of each part, and so while the library installs the snapshot after the last.
	mu             sync.Mutex
	transfer, next uint64
	replacement    *storage.Replacement
	mark           *message.SnapshotMark

	// installing keeps a mark from being written while the space is replaced.
	installing sync.Mutex
}

func (g *Group) receiveSnapshot(_ context.Context, from id.Site, part *message.SnapshotPart) (*message.RaftReply, error) {
	in := &g.incoming
	in.mu.Lock()
	defer in.mu.Unlock()
	if term := g.raft.CurrentTerm(); part.Header.Term < term || g.alive.Err() != nil {
		return &message.RaftReply{Term: term}, nil
	}
	if part.Number == 0 {
		in.drop()
		in.transfer, in.next, in.replacement = part.Transfer, 0, g.space.NewReplacement()
	}
	if in.replacement == nil || part.Transfer != in.transfer || part.Number != in.next || len(part.Keys) != len(part.Values) {
		return nil, errors.New("a part of a snapshot came out of turn")
	}
	in.next++
	for i, key := range part.Keys {
		if err := in.replacement.Add(key, part.Values[i]); err != nil {
			in.drop()
			return nil, err
		}
	}
	if in.mark = part.Mark; in.mark == nil {
		return &message.RaftReply{}, nil
	}

	// The library uses the replacement until it has answered or shut down, whether or not the sender still waits.
	response, err := ask[*raft.InstallSnapshotResponse](g.alive, g, &raft.InstallSnapshotRequest{
		RPCHeader: libraryHeader(from), SnapshotVersion: raft.SnapshotVersionMax, Term: part.Header.Term,
		LastLogIndex: in.mark.Index, LastLogTerm: in.mark.Term,
		Configuration: in.mark.Configuration, ConfigurationIndex: in.mark.ConfigurationIndex,
	})
	if err != nil {
		return nil, err
	}
	in.drop()
	return &message.RaftReply{Term: response.Term, Success: response.Success}, nil
}

func (in *incomingSnapshot) install() error {
	in.installing.Lock()
	defer in.installing.Unlock()
	if in.replacement == nil {
		return errors.New("no snapshot has been received")
	}
	in.replacement.Install()
	in.replacement = nil
	return nil
}

func (in *incomingSnapshot) discard() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.drop()
}

func (in *incomingSnapshot) drop() {
	if in.replacement != nil {
		in.replacement.Discard()
		in.replacement = nil
	}
}
