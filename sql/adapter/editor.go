package adapter

import (
	"errors"
	"reflect"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/sqltypes"

	"github.com/plenumdb/plenum/planner"
)

var (
	_ gms.InsertableTable  = (*table)(nil)
	_ gms.ReplaceableTable = (*table)(nil)
	_ gms.UpdatableTable   = (*table)(nil)
	_ gms.DeletableTable   = (*table)(nil)
)

func (t *table) Inserter(ctx *gms.Context) gms.RowInserter { return t.editor(ctx) }
func (t *table) Replacer(ctx *gms.Context) gms.RowReplacer { return t.editor(ctx) }
func (t *table) Updater(ctx *gms.Context) gms.RowUpdater   { return t.editor(ctx) }
func (t *table) Deleter(ctx *gms.Context) gms.RowDeleter   { return t.editor(ctx) }

// An editor makes all of one statement's changes to one table.
type editor struct {
	run     *run
	table   *definition
	writer  *planner.Writer
	counter counter

	inserted, deleted uint64
	// latest holds what has become of each row that was changed, nil if it is gone, by its identity when it was read.
	// It is kept only under a join, which may present a row again as it was.
	latest map[string]gms.Row
}

func (t *table) editor(ctx *gms.Context) *editor {
	r := sessionOf(ctx).run
	for _, e := range r.editors {
		if e.table == t.definition {
			return e
		}
	}
	e := &editor{run: r, table: t.definition, writer: t.definition.NewWriter(r.Tx)}
	e.counter = counter{site: r.plan.engine.site, table: t.definition, expected: uint64(r.plan.values)}
	if r.plan.joins && !r.plan.inserts() {
		e.latest = map[string]gms.Row{}
	}
	r.editors = append(r.editors, e)
	return e
}

func (e *editor) Insert(ctx *gms.Context, row gms.Row) (err error) {
	e.trim(row)
	if !e.table.HasPrimaryKey() {
		if row[len(e.table.Columns)], err = e.table.nextRowNumber(ctx, e.run.plan.engine.site); err != nil {
			return e.report(err)
		}
	}
	if e.run.plan.batches {
		err = e.writer.Queue(ctx, row)
	} else {
		err = e.writer.Insert(ctx, row)
	}
	if err != nil {
		return e.report(err)
	}
	e.inserted++
	e.counter.noteInserted(row)
	return nil
}

func (e *editor) Update(ctx *gms.Context, before, after gms.Row) error {
	e.trim(after)
	identity, err := e.identity(before)
	if err != nil {
		return err
	}
	if current := e.latest[identity]; current != nil {
		merged := slices.Clone(current)
		for position := range merged {
			if !reflect.DeepEqual(before[position], after[position]) {
				merged[position] = after[position]
			}
		}
		before, after = current, merged
	}
	if err := e.writer.Update(ctx, before, after); err != nil {
		return e.report(err)
	}
	if e.latest != nil {
		e.latest[identity] = slices.Clone(after)
	}
	e.counter.noteUpdated(after, e.run.plan.inserts())
	return nil
}

func (e *editor) Delete(_ *gms.Context, row gms.Row) error {
	if e.latest != nil {
		identity, err := e.identity(row)
		if _, gone := e.latest[identity]; err != nil || gone || identity == "" {
			return err
		}
		e.latest[identity] = nil
	}
	e.deleted++
	return e.report(e.writer.Delete(row))
}

// identity is empty outside a join, and for the NULLs of an outer join.
func (e *editor) identity(row gms.Row) (string, error) {
	if e.latest == nil {
		return "", nil
	}
	identity, err := e.table.Identity(row)
	return string(identity), err
}

// trim drops the spaces at the end of CHAR values, which MySQL never returns.
func (e *editor) trim(row gms.Row) {
	for position, column := range e.table.Codecs {
		if text, ok := row[position].(string); ok && strings.HasSuffix(text, " ") && column.Type.Type() == sqltypes.Char {
			row[position] = strings.TrimRight(text, " ")
		}
	}
}

// report turns an error into the one that the library's REPLACE, IGNORE and ON DUPLICATE KEY know.
func (e *editor) report(err error) error {
	if err == nil {
		return nil
	}
	var duplicate *planner.DuplicateError
	if errors.As(err, &duplicate) {
		e.run.refusal = duplicate
		return gms.NewUniqueKeyErr("["+duplicate.Values+"]", duplicate.Index == e.table.Keys[0].Name, duplicate.Existing)
	}
	var homeless *planner.NoPartitionError
	if errors.As(err, &homeless) {
		e.run.refusal = homeless
		return gms.ErrPartitionNotFound.New(homeless.Values)
	}
	return e.run.note(err)
}

func (e *editor) finish(ctx *gms.Context) error {
	if err := e.writer.Flush(ctx); err != nil {
		return err
	}
	return e.counter.finish(ctx)
}

// The transaction undoes a statement that fails, and the run finishes one that does not.

func (*editor) StatementBegin(*gms.Context)              {}
func (*editor) DiscardChanges(*gms.Context, error) error { return nil }
func (*editor) StatementComplete(*gms.Context) error     { return nil }
func (*editor) Close(*gms.Context) error                 { return nil }
