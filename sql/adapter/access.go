package adapter

import (
	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

// View is what a statement's plain reads see.
type View uint8

// The views.
const (
	// Locked reads the newest rows under shared locks.
	Locked View = iota
	// OwnSnapshot reads a snapshot that no other statement uses, so it needs to cover only what this one reads.
	OwnSnapshot
	// SharedSnapshot reads the transaction's snapshot of everything.
	SharedSnapshot
)

// access returns how a table is to be read, and fixes the snapshot if that is the first read to need it.
func (r *run) access(ctx *gms.Context, t *table, chosen *planner.Plan) (txn.Access, error) {
	switch {
	case t.target || r.plan.locking == syntax.ForUpdate:
		return txn.Exclusive, nil
	case r.View == Locked:
		return txn.Shared, nil
	case r.hasSnapshot:
		return txn.AsOfSnapshot, nil
	}
	var fragments []*catalog.Fragment
	switch {
	case r.View == SharedSnapshot:
	case !r.plan.alone:
		for _, each := range r.plan.tables {
			fragments = append(fragments, each.definition.AllFragments()...)
		}
	case chosen.OneRead():
		return txn.AtPresent, nil
	default:
		if fragments = chosen.Fragments(); len(fragments) == 0 {
			return txn.AsOfSnapshot, nil
		}
	}
	r.hasSnapshot = true
	return txn.AsOfSnapshot, r.note(r.Tx.Snapshot(ctx, fragments))
}
