package replication

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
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
	if mark := s.group.mark.Load(); mark != nil {
		return []*raft.SnapshotMeta{describe(mark)}, nil
	}
	return nil, nil
}

// Open yields no data, as neither the sender nor the applier reads a snapshot through the library.
func (s snapshots) Open(name string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	mark := s.group.mark.Load()
	if name == receivedSnapshot {
		mark = s.group.incoming.mark
	}
	return describe(mark), io.NopCloser(strings.NewReader("")), nil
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
	if g.mark.Load().GetIndex() >= mark.Index {
		// The library asks again and again while the log is empty, and may ask late, after an installation.
		return raft.ErrNothingNewToSnapshot
	}
	batch := g.space.NewBatch()
	batch.SetRecord(storage.Marks, markName, message.Encode(mark))
	batch.Commit()
	// All that is applied must be on disk before the log that could redo it is dropped.
	g.host.store.Flush()
	g.mark.Store(mark)
	return nil
}

const snapshotPartBytes = 1 << 20

// holds returns an append that succeeds only at a member that has no need of the snapshot with this mark.
func holds(header *message.RaftHeader, mark *message.SnapshotMark) *message.AppendRequest {
	return &message.AppendRequest{Header: header, PreviousIndex: mark.Index, PreviousTerm: mark.Term}
}

// sendSnapshot streams the space to a member, once that has answered that it needs it, and returns the last reply.
func (g *Group) sendSnapshot(to id.Site, header *message.RaftHeader) (*message.RaftReply, error) {
	reply, err := transport.RaftAppend.Call(g.alive, g.host.node, to, holds(header, g.mark.Load()))
	if err != nil || reply.Success || reply.Term > header.Term {
		return reply, err
	}
	g.sending.Add(1)
	defer g.sending.Add(-1)
	frozen := g.space.Freeze()
	defer frozen.Close()
	send := func(part *message.SnapshotPart) (*message.RaftReply, error) {
		if !g.leadsIn(header.Term) {
			// A successor's snapshot may have replaced the space while it was read.
			return nil, errDeposed
		}
		return transport.RaftSnapshot.Call(g.alive, g.host.node, to, part)
	}

	part, size := &message.SnapshotPart{Header: header, Transfer: rand.Uint64()}, 0
	for key, value := range frozen.All() {
		part.Keys, part.Values = append(part.Keys, key), append(part.Values, value)
		if size += len(key) + len(value); size < snapshotPartBytes {
			continue
		}
		if reply, err := send(part); err != nil || reply.Term > header.Term {
			return reply, err
		}
		part, size = &message.SnapshotPart{Header: header, Transfer: part.Transfer, Number: part.Number + 1}, 0
	}
	part.Mark = readMark(&frozen.Space)
	return send(part)
}

// incomingSnapshot is the snapshot that a member is receiving.
type incomingSnapshot struct {
	// mu is held for the whole of each part, and so while the library installs the snapshot after the last.
	mu             latch.Latch
	transfer, next uint64
	replacement    *storage.Replacement
	mark           *message.SnapshotMark

	// installing keeps a mark from being written while the space is replaced.
	installing latch.Latch
}

func (g *Group) receiveSnapshot(_ context.Context, from id.Site, part *message.SnapshotPart) (*message.RaftReply, error) {
	in := &g.incoming
	in.mu.Lock()
	defer in.mu.Unlock()
	if g.alive.Err() != nil {
		return nil, g.stopping()
	}
	if term := g.raft.CurrentTerm(); part.Header.Term < term {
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

	g.appending.Lock()
	defer g.appending.Unlock()
	// To install a snapshot empties the log, so one that comes late must not take entries that were acknowledged since.
	if reply, err := g.askAppend(g.alive, from, holds(part.Header, in.mark)); err != nil || reply.Success {
		in.drop()
		return reply, err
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

func (g *Group) installSnapshot() error {
	in := &g.incoming
	in.installing.Lock()
	defer in.installing.Unlock()
	if in.replacement == nil {
		return errors.New("no snapshot has been received")
	}
	in.replacement.Install()
	in.replacement = nil
	g.mark.Store(in.mark)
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
