package replication

import (
	"encoding/binary"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

const (
	appliedCounter   = "applied index"
	firstTermCounter = "first term"
)

// applier is the library's view of the state machine. The index of the last applied entry is written in one batch
// with the entry's effects, so batches need no flush: what a crash takes from them, the log gives back.
//
// A follower, for which no client waits, holds entries back for a moment and applies them together. Their code and
// the upper parts of the store's indexes then come into the processor's caches once.
type applier struct {
	group *Group
	// mu is held while entries are applied, and guards the rest.
	mu        latch.Latch
	held      []*raft.Log
	heldBytes int
}

var _ raft.BatchingFSM = (*applier)(nil)

func newApplier(g *Group) *applier {
	g.applied.Store(g.space.Counter(appliedCounter))
	return &applier{group: g}
}

// Applied returns the index of an entry whose effects, like those of all before it, can be read in the store.
func (g *Group) Applied() uint64 { return g.applied.Load() }

func (a *applier) Apply(entry *raft.Log) any { return a.ApplyBatch([]*raft.Log{entry})[0] }

func (a *applier) ApplyBatch(entries []*raft.Log) []any {
	a.mu.Lock()
	defer a.mu.Unlock()
	first := len(a.held) == 0
	a.held = append(a.held, entries...)
	for _, entry := range entries {
		a.heldBytes += len(entry.Data)
	}
	if g := a.group; g.ApplyPause == 0 || g.leadership.Load() != nil || a.heldBytes >= partBytes {
		a.apply(a.take())
	} else if first {
		time.AfterFunc(g.ApplyPause, a.applyHeld)
	}
	return make([]any, len(entries))
}

func (a *applier) take() (entries []*raft.Log) {
	entries, a.held, a.heldBytes = a.held, nil, 0
	return entries
}

func (a *applier) applyHeld() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.apply(a.take())
}

// dropHeld returns once nothing is being applied, and nothing will be until the library brings more.
func (a *applier) dropHeld() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.take()
}

func (a *applier) apply(entries []*raft.Log) {
	applied := a.group.Applied()
	if len(entries) == 0 || entries[len(entries)-1].Index <= applied {
		return
	}
	last := entries[len(entries)-1].Index
	batch := a.group.space.NewBatch()
	proposals := make([]*message.Proposal, 0, len(entries))
	for _, entry := range entries {
		if entry.Index <= applied || entry.Type != raft.LogCommand {
			continue
		}
		proposal := new(message.Proposal)
		batch.Decode(entry.Data, proposal)
		// A member that lost the lead and won it back may log what it proposed under locks that are gone.
		if proposal.Term == entry.Term {
			a.applyProposal(batch, proposal)
			proposals = append(proposals, proposal)
		}
	}
	batch.SetCounter(appliedCounter, last)
	batch.Commit()
	a.group.applied.Store(last)

	a.group.Machine.Changed()
	if leadership := a.group.leadership.Load(); leadership != nil {
		leadership.applied(proposals)
	}
}

func (a *applier) applyProposal(batch *storage.Batch, proposal *message.Proposal) {
	name := binary.BigEndian.AppendUint64(nil, proposal.Id)
	switch {
	case len(proposal.Data) == 0 && proposal.Part == 0:
		// A barrier. Whatever earlier leaderships left unfinished stays so.
		takeParts(batch, nil)
		if batch.Counter(firstTermCounter) == 0 {
			batch.SetCounter(firstTermCounter, proposal.Term)
		}
	case proposal.More:
		batch.SetRecord(storage.Parts, binary.BigEndian.AppendUint32(name, proposal.Part), proposal.Data)
	case proposal.Part > 0:
		a.group.Machine.Apply(batch, append(takeParts(batch, name), proposal.Data...))
	default:
		a.group.Machine.Apply(batch, proposal.Data)
	}
}

// takeParts removes the parts whose names start with prefix, and returns them joined.
func takeParts(batch *storage.Batch, prefix []byte) (whole []byte) {
	for name, part := range batch.Records(storage.Parts, prefix) {
		whole = append(whole, part...)
		batch.DeleteRecord(storage.Parts, name)
	}
	return whole
}

// Snapshot lets the library truncate the log, unless a member that is being sent a snapshot will need the rest.
func (a *applier) Snapshot() (raft.FSMSnapshot, error) {
	if a.group.sending.Load() > 0 {
		return nil, raft.ErrNothingNewToSnapshot
	}
	a.applyHeld() // The library counts them as applied, and will drop them from the log.
	return markOnly{}, nil
}

// Restore installs the snapshot that has just been received.
func (a *applier) Restore(io.ReadCloser) error {
	a.applyHeld()
	if err := a.group.installSnapshot(); err != nil {
		return err
	}
	a.group.applied.Store(a.group.space.Counter(appliedCounter))
	a.group.host.log.Info("installed snapshot", "participant", a.group.ID.String(), "index", a.group.Applied())
	a.group.Machine.Changed()
	return nil
}
