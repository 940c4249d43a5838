package participant

import (
	"fmt"
	"iter"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

func (p *participant) commitRecords() iter.Seq[*message.CommitRecord] {
	return func(yield func(*message.CommitRecord) bool) {
		for _, stored := range p.space.Records(storage.Commits, nil) {
			record := new(message.CommitRecord)
			if p.space.Decode(stored, record); !yield(record) {
				return
			}
		}
	}
}

// recoverRun brings back the run of a stored record and, if it holds a yes, the branch with its locks.
func (c *commits) recoverRun(stored *message.CommitRecord) {
	r, err := c.newRun(stored.Plan)
	if err != nil {
		c.host.Store.Halt(err)
	}
	record := decodeRecord(stored)
	r.logged, r.view.record = record, record
	r.events = append(r.events, func() []commit.Effect { return r.machine.Recover(record) })
	if !record.HoldsYes() {
		return
	}
	data, prepared := c.space.Record(storage.Prepared, recordName(stored.Plan.Txn)), new(message.Prepared)
	if data == nil {
		c.host.Store.Halt(fmt.Errorf("%v has voted for transaction %v and lacks its writes", c.id, r.txn))
	}
	c.space.Decode(data, prepared)
	c.branches.restore(stored.Plan, prepared, clock.Timestamp(record.PrepareTimestamp))
}

// Recovery counts the transactions that the logs of a site still had records of when it started.
type Recovery struct {
	// Redone have committed. The store's own log has brought back their writes.
	Redone int
	// Dropped have aborted, or do so now.
	Dropped int
	// InDoubt hold their locks until the other members tell the outcome.
	InDoubt int
}

// Analyse sorts the records of a site's disk and of its members of the given groups, none of which may run yet.
func Analyse(store *storage.Store, participants []id.Participant) Recovery {
	outcomes := map[string]commit.Outcome{}
	for _, name := range participants {
		p := &participant{id: name, space: store.Space(name)}
		for txn := range p.space.Records(storage.Outcomes, nil) {
			outcomes[string(txn)] = commit.Commit
		}
		for stored := range p.commitRecords() {
			machine, _, err := newMachine(stored.Plan, name)
			if err != nil {
				store.Halt(err)
			}
			record := decodeRecord(stored)
			for _, effect := range machine.Recover(record) {
				if log, ok := effect.(commit.Log); ok {
					record = log.Record
				}
			}
			txn := string(recordName(stored.Plan.Txn))
			if record.HoldsYes() || record.Outcome() != commit.Undecided {
				outcomes[txn] = max(outcomes[txn], record.Outcome())
			}
		}
	}
	var recovery Recovery
	for _, outcome := range outcomes {
		switch outcome {
		case commit.Commit:
			recovery.Redone++
		case commit.Abort:
			recovery.Dropped++
		default:
			recovery.InDoubt++
		}
	}
	return recovery
}
