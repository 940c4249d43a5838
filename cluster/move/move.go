// Package move puts a table's rows into new fragments while the table is in use. ALTER TABLE does that to change a
// table's engine, placement or partitions, and the balancer when sites have come or gone.
//
// A fragment never changes its placement. A move goes like this:
//
//  1. It records its targets, which are fragments with fresh ids, in the catalog.
//  2. It copies a snapshot of the old fragments into them, in small transactions of the ordinary kind. Then it copies
//     what has changed up to a later snapshot, and again, until little is left (copy.go).
//  3. One transaction locks the old fragments, which holds off all but snapshots. Under that hold the last changes are
//     copied. Its commit switches the catalog, deletes the record, and closes and purges the old fragments; like any
//     commit it fails if a lock was lost (switch.go).
//
// So the table is whole in the old fragments until that commit, and in the new ones after it. A record whose site no
// longer works on it is undone by whoever leads the catalog (clean.go). That closes the targets too, so a batch that
// comes late is refused.
package move

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/txn"
)

// Options say on whose behalf a move is made.
type Options struct {
	// Reason is shown with the move and its transactions.
	Reason string
	// Connection and User are those of the client that asked, if one did.
	Connection uint32
	User       string
	// Patience is how long the move tries to get the table's locks.
	Patience time.Duration
	// Check, if set, must accept the catalog in which the move takes effect.
	Check func(*catalog.Catalog) error
}

// A mover makes one move.
type mover struct {
	host    *Host
	options Options
	Plan
	// record is nil if there are no new fragments.
	record *catalog.Move
	// copied has the snapshot that the targets are a copy of. It is nil before the first pass.
	copied   *txn.Tx
	progress progress
}

// Run carries out a plan. It fails with an error of the kind txn.SchemaChanged if the table or the cluster is no longer
// as planned for. After any error but txn.OutcomeUnknown the table is as it was.
func (h *Host) Run(ctx context.Context, plan Plan, options Options) error {
	if reflect.DeepEqual(plan.Before, plan.After) {
		return nil
	}
	m := &mover{host: h, options: options, Plan: plan, progress: progress{began: time.Now()}}
	if err := m.nameTargets(ctx); err != nil {
		return err
	}
	if m.record != nil {
		defer h.post(m.record.Key(), &m.progress)()
		m.progress.update(func(p *message.MoveProgress) { p.Key, p.Stage = m.record.Key(), "starting" })
		if err := m.announce(ctx); err != nil {
			return err
		}
	}
	defer m.setCopied(nil)
	return m.complete(ctx)
}

func (m *mover) nameTargets(ctx context.Context) error {
	count := len(slices.DeleteFunc(m.After.AllFragments(), func(f *catalog.Fragment) bool { return f.ID != 0 }))
	if count == 0 {
		return nil
	}
	first, err := m.host.Home.NewID(ctx, count)
	if err != nil {
		return err
	}
	record := &catalog.Move{Table: m.Before.ID, Database: m.Before.Database, Name: m.Before.Name, Reason: m.options.Reason, Site: m.host.Home.ID()}
	m.record, m.After = record, replaceFragments(m.After, func(fragment *catalog.Fragment) *catalog.Fragment {
		if fragment.ID != 0 {
			return fragment
		}
		target := *fragment
		target.ID = id.Fragment(first) + id.Fragment(len(record.Targets))
		target.Origin = target.Label()
		record.Targets = append(record.Targets, &target)
		return &target
	})
	return nil
}

func (m *mover) targets() []*catalog.Fragment {
	if m.record == nil {
		return nil
	}
	return m.record.Targets
}

func (m *mover) begin(lockTimeout time.Duration) *txn.Tx {
	tx := m.host.Home.Begin(txn.Options{Internal: true, Connection: m.options.Connection, User: m.options.User})
	tx.BeginStatement(m.options.Reason, lockTimeout)
	return tx
}

// announce completes the targets' placements and records the move.
func (m *mover) announce(ctx context.Context) error {
	tx := m.begin(m.options.Patience)
	defer tx.Rollback()
	next, err := m.lockCatalog(ctx, tx)
	if err != nil {
		return err
	}
	for _, target := range m.record.Targets {
		if target.Placement, err = m.host.Placer.Place(ctx, target.Placement); err != nil {
			return err
		}
	}
	next.Moves[m.record.Key()] = m.record
	if err = commitCatalog(ctx, tx, next); isKind(err, txn.OutcomeUnknown) {
		return &txn.Error{Kind: txn.Retry, Text: "the catalog stopped answering while the move was recorded"}
	}
	return err
}

func (m *mover) tableKey() string { return catalog.TableKey(m.Before.Database, m.Before.Name) }

// lockCatalog returns a clone of the latest catalog, provided that the plan still suits it.
func (m *mover) lockCatalog(ctx context.Context, tx *txn.Tx) (*catalog.Catalog, error) {
	current, err := tx.LockCatalog(ctx)
	if err != nil {
		return nil, err
	}
	if !reflect.DeepEqual(current.Tables[m.tableKey()], m.Before) {
		return nil, outdated("another change of the table came first")
	}
	cluster := m.host.Roster.Active()
	for _, target := range m.targets() {
		if !planner.Within(target.Sites, cluster) || target.LockSite != 0 && target.LockSite != cluster[0] {
			return nil, outdated("the cluster's sites have changed")
		}
	}
	if m.options.Check != nil {
		err = m.options.Check(current)
	}
	return current.Clone(), err
}

func commitCatalog(ctx context.Context, tx *txn.Tx, next *catalog.Catalog) error {
	if err := tx.SetCatalog(next); err != nil {
		return err
	}
	return tx.Commit(ctx)
}

// catalogWait is how long the switch, an undoing and the balancer's bookkeeping wait for a lock.
const catalogWait = 2 * time.Second

func nextVersion(fragment *catalog.Fragment) *catalog.Fragment {
	next := *fragment
	next.Version++
	return &next
}

// erase makes a locked fragment refuse all requests, and removes everything but the schema version that does so.
func erase(tx *txn.Tx, fragment *catalog.Fragment) {
	tx.SetSchemaVersion(nextVersion(fragment), contents(fragment))
}

func contents(fragment *catalog.Fragment) *message.Span {
	prefix := catalog.Prefix(fragment.ID)
	return &message.Span{Start: message.After(prefix), End: message.PrefixEnd(prefix)}
}

func outdated(why string) error { return &txn.Error{Kind: txn.SchemaChanged, Text: why} }

func isKind(err error, kinds ...txn.Kind) bool {
	failure, ok := errors.AsType[*txn.Error](err)
	return ok && slices.Contains(kinds, failure.Kind)
}

func sleep(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
