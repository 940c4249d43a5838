package move

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/txn"
)

// firstHoldWait is how long the first try waits for the table. Transactions queue behind a move that waits, so it
// steps back, lets them run for as long, and then waits twice as long.
const firstHoldWait = 250 * time.Millisecond

// complete copies the rows and switches to the new fragments.
func (m *mover) complete(ctx context.Context) error {
	var waited time.Duration
	for wait := firstHoldWait; ; wait *= 2 {
		if err := m.catchUp(ctx); err != nil {
			return err
		}
		again, err := m.switchOver(ctx, min(wait, m.options.Patience))
		if waited += 2 * wait; !again || waited > m.options.Patience {
			return err
		}
		if err := sleep(ctx, wait); err != nil {
			return err
		}
	}
}

// switchOver makes one try at holding the table, copying the rest and committing. If it fails, it says whether the
// targets are still a copy of some snapshot, and another try may do better.
func (m *mover) switchOver(ctx context.Context, wait time.Duration) (again bool, _ error) {
	gone, renewed := m.oldFragments()
	hold := m.begin(wait)
	defer hold.Rollback()
	hold.Prevail()
	m.progress.enter("waiting for locks")
	if err := hold.LockFragments(ctx, slices.Concat(gone, renewed), true); err != nil {
		return passing(err), err
	}
	m.progress.enter("switching")
	if _, err := m.pass(ctx); err != nil {
		return false, err
	}
	hold.BeginStatement(m.options.Reason, max(wait, catalogWait))
	err := m.commitSwitch(ctx, hold, gone, renewed)
	return passing(err), err
}

// oldFragments returns the fragments that the table loses, and those that it keeps under a new version. They need one
// if the partitions change, since a site or a snapshot that knew of others would miss rows.
func (m *mover) oldFragments() (gone, renewed []*catalog.Fragment) {
	kept := map[id.Fragment]bool{}
	for _, fragment := range m.After.AllFragments() {
		kept[fragment.ID] = true
	}
	repartitioned := !reflect.DeepEqual(m.Before.Partitioning, m.After.Partitioning)
	for _, fragment := range m.Before.AllFragments() {
		if !kept[fragment.ID] {
			gone = append(gone, fragment)
		} else if repartitioned {
			renewed = append(renewed, fragment)
		}
	}
	return gone, renewed
}

func (m *mover) commitSwitch(ctx context.Context, hold *txn.Tx, gone, renewed []*catalog.Fragment) error {
	if err := hold.LockFragments(ctx, m.targets(), true); err != nil {
		return err
	}
	next, err := m.lockCatalog(ctx, hold)
	if err != nil {
		return err
	}
	if m.record != nil {
		if next.Moves[m.record.Key()] == nil {
			return outdated(fmt.Sprintf("the move was undone while site %d could not be reached", m.host.Home.ID()))
		}
		delete(next.Moves, m.record.Key())
	}
	for _, fragment := range gone {
		erase(hold, fragment)
	}
	// The schema version of a target keeps out the snapshots from before the switch, for which it was empty or half filled.
	versioned := map[id.Fragment]*catalog.Fragment{}
	for _, fragment := range slices.Concat(m.targets(), renewed) {
		versioned[fragment.ID] = nextVersion(fragment)
		hold.SetSchemaVersion(versioned[fragment.ID])
	}
	next.Tables[m.tableKey()] = replaceFragments(m.After, func(fragment *catalog.Fragment) *catalog.Fragment {
		if replacement := versioned[fragment.ID]; replacement != nil {
			return replacement
		}
		return fragment
	})
	return commitCatalog(ctx, hold, next)
}

// passing tells whether a transaction has surely failed, for a reason that the next one may escape.
func passing(err error) bool { return isKind(err, txn.Deadlock, txn.Retry, txn.LockTimeout) }
