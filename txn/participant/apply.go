package participant

import (
	"encoding/binary"
	"slices"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

// The participant's counters. Their names are part of the format.
const (
	// ceilingCounter is no less than any timestamp that the participant has stored, served or promised to stay above.
	ceilingCounter = "ceiling"
	// horizonCounter is the oldest snapshot that can still be read.
	horizonCounter = "horizon"
	// deliveredCounter is when another copy last reported that it had caught up on something.
	deliveredCounter = "delivered"
	// catalogCounter counts the transactions that changed the catalog.
	catalogCounter = "catalog version"
)

// collectLimit bounds the time that one entry takes to remove tombstones.
const collectLimit = 2000

// A participant is one copy of a key space, and the state machine that its log drives.
type participant struct {
	id      id.Participant
	host    *Host
	space   *storage.Space
	changed func()
	// server is nil while the site does not serve the participant.
	server atomic.Pointer[server]

	// horizon is raised before the versions below it are removed.
	horizon atomic.Uint64
	// backlog says that the last collection stopped at its limit.
	backlog atomic.Bool
}

func recordName(txn uint64) []byte { return binary.BigEndian.AppendUint64(nil, txn) }

// Apply carries out an entry of a Raft log.
func (p *participant) Apply(batch *storage.Batch, command []byte) {
	entry := new(message.Entry)
	batch.Decode(command, entry)
	p.apply(batch, entry)
}

// Changed is told that entries of a Raft log have taken effect.
func (p *participant) Changed() {
	if p.changed != nil {
		p.changed()
	}
}

func (p *participant) apply(batch *storage.Batch, entry *message.Entry) {
	switch command := entry.Command.(type) {
	case *message.Entry_OnePhase:
		p.applyOnePhase(batch, command.OnePhase)
	case *message.Entry_Step:
		p.applyStep(batch, command.Step)
	case *message.Entry_Forget:
		for _, txn := range command.Forget.Txns {
			batch.DeleteRecord(storage.Commits, recordName(txn))
			batch.DeleteRecord(storage.Outcomes, recordName(txn))
		}
	case *message.Entry_Ceiling:
		batch.SetCounter(ceilingCounter, max(command.Ceiling, batch.Counter(ceilingCounter)))
	case *message.Entry_Collect:
		p.applyCollect(batch, clock.Timestamp(command.Collect))
	case *message.Entry_CatchUp:
		p.applyCatchUp(batch, command.CatchUp)
	case *message.Entry_Delivered:
		applyDelivered(batch, command.Delivered)
	}
}

func (p *participant) applyOnePhase(batch *storage.Batch, command *message.OnePhase) {
	p.applyChanges(batch, command.Changes, clock.Timestamp(command.Timestamp))
	if command.Txn != 0 {
		batch.SetRecord(storage.Outcomes, recordName(command.Txn), binary.BigEndian.AppendUint64(nil, command.Timestamp))
	}
}

func (p *participant) applyStep(batch *storage.Batch, step *message.Step) {
	name, record := recordName(step.Record.Plan.Txn), decodeRecord(step.Record)
	batch.SetRecord(storage.Commits, name, message.Encode(step.Record))
	coverTimestamp(batch, clock.Timestamp(max(record.PrepareTimestamp, record.CommitTimestamp)))
	if step.Prepared != nil {
		batch.SetRecord(storage.Prepared, name, message.Encode(step.Prepared))
	}
	if record.Outcome() == commit.Undecided || !record.VotedYes {
		return
	}
	if stored := batch.Record(storage.Prepared, name); stored != nil && record.Outcome() == commit.Commit {
		prepared := new(message.Prepared)
		batch.Decode(stored, prepared)
		p.applyChanges(batch, prepared.Changes, clock.Timestamp(record.CommitTimestamp))
	}
	batch.DeleteRecord(storage.Prepared, name)
}

func (p *participant) applyChanges(batch *storage.Batch, changes *message.Changes, at clock.Timestamp) {
	coverTimestamp(batch, at)
	for _, span := range changes.GetPurges() {
		batch.Purge(span)
		leaveHints(batch, span, at, absent(changes, span.Start))
	}
	batch.PutAll(changes.GetWrites(), at, func(row *message.Row) {
		if len(changes.Absences) > 0 {
			leaveHints(batch, message.Point(row.Key), at, absent(changes, row.Key))
		}
	})
	ofSchema := func(row *message.Row) bool { return catalog.FragmentOf(row.Key) == catalog.SchemaFragment }
	if slices.ContainsFunc(changes.GetWrites(), ofSchema) {
		batch.SetCounter(catalogCounter, batch.Counter(catalogCounter)+1)
	}
}

// coverTimestamp keeps the ceiling above a stored timestamp. It overshoots, so that few entries have to move it.
func coverTimestamp(batch *storage.Batch, at clock.Timestamp) {
	if uint64(at) > batch.Counter(ceilingCounter) {
		batch.SetCounter(ceilingCounter, uint64(at.Add(time.Second)))
	}
}

func (p *participant) applyCollect(batch *storage.Batch, horizon clock.Timestamp) {
	horizon = max(horizon, clock.Timestamp(batch.Counter(horizonCounter)))
	p.horizon.Store(uint64(horizon))
	batch.SetCounter(horizonCounter, uint64(horizon))
	p.backlog.Store(batch.Collect(horizon, collectLimit, p.tombstoneNeeded(batch, horizon)))
}
