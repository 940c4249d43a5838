package adapter

import (
	"context"
	"iter"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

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
	// OnlySnapshot is SharedSnapshot, also for reads FOR SHARE, which would not be serializable with the others.
	OnlySnapshot
)

// A rowSource returns whole rows of a table, and then io.EOF.
type rowSource interface {
	Next(context.Context) (gms.Row, error)
}

// source opens a read that has been planned, under the protection that the statement and the transaction ask for.
func (r *run) source(ctx *gms.Context, opened *read) (rowSource, error) {
	clause, err := r.plan.clauseFor(opened)
	if err != nil {
		return nil, err
	}
	if clause.Waiting == syntax.SkipLocked {
		return wholeRows{r.newSkipper(ctx, opened, clause), ctx}, nil
	}
	access := lockingAccess(clause.Locking)
	if clause.Locking == syntax.NoLocking || r.View == OnlySnapshot {
		if access, err = r.plainAccess(ctx, opened.table, opened.chosen); err != nil {
			return nil, err
		}
	}
	rows := opened.chosen.Open(r.Tx, access)
	if clause.Waiting == syntax.NoWait && r.View != OnlySnapshot {
		rows.NoWait()
	}
	return rows, nil
}

func lockingAccess(locking syntax.Locking) txn.Access {
	if locking == syntax.ForUpdate {
		return txn.Exclusive
	}
	return txn.Shared
}

// plainAccess returns how a table is read without a locking clause, and fixes the snapshot if that is the first read
// to need it.
func (r *run) plainAccess(ctx *gms.Context, t *table, chosen *planner.Plan) (txn.Access, error) {
	switch {
	case t.target:
		return txn.Exclusive, nil
	case r.View == Locked:
		return txn.Shared, nil
	case r.hasSnapshot:
		return txn.AsOfSnapshot, nil
	}
	var fragments []*catalog.Fragment
	switch {
	case r.View != OwnSnapshot:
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

// Tables lists the tables that the statement names, itself or through views, once for each mention.
func (p *Plan) Tables() iter.Seq[*catalog.Table] {
	return func(yield func(*catalog.Table) bool) {
		for _, t := range p.tables {
			if !yield(t.definition.Table.Table) {
				return
			}
		}
	}
}

// Changes tells whether the plan, which was compiled from tree, changes rows of a table that it names.
func (p *Plan) Changes(ctx *gms.Context, tree sqlparser.Statement, stored *catalog.Table) bool {
	if insert, ok := tree.(*sqlparser.Insert); ok {
		return p.catalog.Tables[keyOf(ctx, insert.Table)] == stored
	}
	return p.Writes && slices.ContainsFunc(p.tables, func(t *table) bool { return t.target && t.definition.Table.Table == stored })
}

// access returns how a statement's only table is read, if its locking clause has no options.
func (r *run) access(ctx *gms.Context, t *table, chosen *planner.Plan) (txn.Access, error) {
	if !t.target && r.plan.locking != syntax.NoLocking && r.View != OnlySnapshot {
		return lockingAccess(r.plan.locking), nil
	}
	return r.plainAccess(ctx, t, chosen)
}
