package adapter

import (
	"context"
	"errors"
	"io"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/iters"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/rowexec"
	"github.com/dolthub/go-mysql-server/sql/sorters"

	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/syntax"
)

// A skipper reads a table under SKIP LOCKED. It filters, and sorts if asked to, before it locks, so that it locks only
// the rows that are taken from it.
type skipper struct {
	run        *run
	read       *read
	candidates *planner.Candidates
	zone       zone

	// projects lie between the table and the sort, from the lowest. order is nil if there is no sort.
	projects []*plan.Project
	order    *sorters.RowSorter
	// unsorted holds until the candidates have been read into sorted, unless they come in order.
	unsorted bool
	sorted   []candidate
}

// A candidate is a whole row, and what the nodes above the table make of it.
type candidate struct{ whole, shaped gms.Row }

func (r *run) newSkipper(ctx *gms.Context, opened *read, clause syntax.LockingClause) *skipper {
	candidates := opened.chosen.Candidates(r.Tx, lockingAccess(clause.Locking))
	// The library does not close every iterator of a statement that fails.
	context.AfterFunc(ctx, candidates.Close)
	return &skipper{run: r, read: opened, candidates: candidates, zone: zoneFor(ctx, opened.table.definition)}
}

// skipInOrder returns the rows of a node that sorts one table's under SKIP LOCKED, or nil for any other node.
func (r *run) skipInOrder(ctx *gms.Context, node gms.Node) (gms.RowIter, error) {
	if r.plan.statement.Waiting != syntax.SkipLocked {
		return nil, nil
	}
	var conditions gms.SortConditions
	top, limited := node.(*plan.TopN)
	if sort, ok := node.(*plan.Sort); ok {
		conditions = sort.SortConditions
	} else if limited && !top.CalcFoundRows {
		conditions = top.SortConditions
	} else {
		return nil, nil
	}
	var projects []*plan.Project
	child := node.Children()[0]
	for project, ok := child.(*plan.Project); ok; project, ok = child.(*plan.Project) {
		projects, child = slices.Insert(projects, 0, project), project.Child
	}
	opened := matchRows(child)
	if opened == nil {
		return nil, nil
	}
	if r.pending != nil && r.pending.sorter == node {
		opened = r.pending
	}
	clause, err := r.plan.clauseFor(opened)
	if err != nil || clause.Waiting != syntax.SkipLocked {
		return nil, err
	}
	r.pending = nil
	opened.choose(ctx, planner.Condition{})
	s := r.newSkipper(ctx, opened, clause)
	s.projects, s.order, s.unsorted = projects, sorters.NewRowSorter(ctx, conditions), opened.sorter == nil || !opened.chosen.Ordered
	if !limited {
		return s, nil
	}
	limit, err := iters.GetInt64Value(ctx, top.Limit)
	return &iters.LimitIter{Limit: limit, ChildIter: s}, err
}

// Next returns rows as the sort would.
func (s *skipper) Next(ctx *gms.Context) (gms.Row, error) {
	claimed, err := s.claim(ctx)
	return claimed.shaped, s.run.note(err)
}

func (s *skipper) Close(*gms.Context) error {
	s.candidates.Close()
	return nil
}

func (s *skipper) claim(ctx *gms.Context) (candidate, error) {
	for {
		seen, err := s.nextInOrder(ctx)
		if err != nil {
			return candidate{}, err
		}
		row, err := s.candidates.Claim(ctx, seen.whole)
		if err != nil {
			return candidate{}, err
		} else if row == nil {
			continue
		}
		// A row that has left its place in the order was locked by another a moment ago, and is skipped as such.
		newest, wanted, err := s.shape(ctx, row)
		if err != nil || wanted && (s.order == nil || s.order.CompareRows(seen.shaped, newest.shaped) == 0) {
			return newest, err
		}
	}
}

func (s *skipper) nextInOrder(ctx *gms.Context) (candidate, error) {
	for s.unsorted {
		next, err := s.nextCandidate(ctx)
		if s.unsorted = err == nil; s.unsorted {
			s.sorted = append(s.sorted, next)
			continue
		} else if !errors.Is(err, io.EOF) {
			return next, err
		}
		slices.SortStableFunc(s.sorted, func(a, b candidate) int { return s.order.CompareRows(a.shaped, b.shaped) })
		if err := s.order.GetError(); err != nil {
			return next, err
		}
	}
	if len(s.sorted) == 0 {
		return s.nextCandidate(ctx)
	}
	next := s.sorted[0]
	s.sorted = s.sorted[1:]
	return next, nil
}

func (s *skipper) nextCandidate(ctx *gms.Context) (candidate, error) {
	for ctx.Err() == nil {
		row, err := s.candidates.Next(ctx)
		if err != nil {
			return candidate{}, err
		}
		if next, wanted, err := s.shape(ctx, row); err != nil || wanted {
			return next, err
		}
	}
	return candidate{}, ctx.Err()
}

func (s *skipper) shape(ctx *gms.Context, whole gms.Row) (_ candidate, wanted bool, err error) {
	shown := s.zone.convert(s.read.table.definition, whole, s.zone.shown)
	row := slices.Concat(s.read.outer, (&tableRows{table: s.read.table}).project(shown))
	for _, filter := range s.read.filters {
		if passes, err := gms.EvaluateCondition(ctx, filter, row); err != nil || !gms.IsTrue(passes) {
			return candidate{}, false, err
		}
	}
	for _, project := range s.projects {
		if row, err = rowexec.ProjectRow(ctx, project.Projections, row); err != nil {
			return candidate{}, false, err
		}
	}
	return candidate{whole, row}, true, nil
}

// wholeRows gives a skipper's rows to a read that has no sort right above it.
type wholeRows struct {
	skipper *skipper
	ctx     *gms.Context
}

func (w wholeRows) Next(context.Context) (gms.Row, error) {
	claimed, err := w.skipper.claim(w.ctx)
	if err != nil {
		w.skipper.candidates.Close()
	}
	return claimed.whole, err
}
