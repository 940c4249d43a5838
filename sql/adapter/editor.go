package adapter

import (
	"cmp"
	"errors"
	"reflect"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"

	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

var (
	_ gms.InsertableTable  = (*table)(nil)
	_ gms.ReplaceableTable = (*table)(nil)
	_ gms.UpdatableTable   = (*table)(nil)
	_ gms.DeletableTable   = (*table)(nil)
)

func (t *table) Inserter(ctx *gms.Context) gms.RowInserter { return t.libraryEditor(ctx) }
func (t *table) Replacer(ctx *gms.Context) gms.RowReplacer { return t.libraryEditor(ctx) }
func (t *table) Updater(ctx *gms.Context) gms.RowUpdater   { return t.libraryEditor(ctx) }
func (t *table) Deleter(ctx *gms.Context) gms.RowDeleter   { return t.libraryEditor(ctx) }

// libraryEditor takes rows as the session sees them, where the editor itself takes them as they are stored.
func (t *table) libraryEditor(ctx *gms.Context) rowEditor {
	e := t.editor(ctx)
	var stored rowEditor = e
	if t.partitions != nil {
		stored = confined{e, t}
	}
	if len(t.definition.Triggers) == 0 || e.run.Bare {
		return t.fitted(ctx, stored)
	}
	return triggered{t.fitted(ctx, stored), e.run, t.definition}
}

// confined keeps an UPDATE from moving a row out of the partitions that it names.
type confined struct {
	rowEditor
	table *table
}

func (c confined) Update(ctx *gms.Context, before, after gms.Row) error {
	// A row that fits no partition is the editor's to report.
	if partition, err := c.table.definition.Locate(after); err == nil && !slices.Contains(c.table.partitions, partition) {
		return sqlerror.New(sqlerror.OutsidePartitions, "Found a row not matching the given partition set")
	}
	return c.rowEditor.Update(ctx, before, after)
}

// An editor makes all of one statement's changes to one table.
type editor struct {
	run     *run
	table   *definition
	writer  *planner.Writer
	counter counter
	// related holds if there are foreign keys to keep, and blind if rows are replaced without being read.
	related, blind bool
	// unchecked are the queued rows, whose parents have not been looked for.
	unchecked []change

	inserted, deleted uint64
	// latest holds what has become of each row that was changed, nil if it is gone, by its identity when it was read.
	// It is kept only once a row may be presented as it no longer is: under a join, or after a cascade.
	latest map[string]gms.Row
	// origins holds those identities by the present ones.
	origins map[string]string
	// met holds the identities of the rows of a join whose triggers have run.
	met map[string]bool
}

func (t *table) editor(ctx *gms.Context) *editor {
	return sessionOf(ctx).run.editorOf(ctx, t.definition)
}

func (r *run) editorOf(ctx *gms.Context, d *definition) *editor {
	for _, e := range r.editors {
		if e.table == d {
			return e
		}
	}
	e := &editor{run: r, table: d, writer: d.NewWriter(r.Tx), blind: r.plan.replaces && d.Blind()}
	e.related = len(d.ForeignKeys)+len(d.Children) > 0 && !r.Bare && ChecksForeignKeys(ctx)
	e.counter = counter{site: r.plan.sequencerOf(ctx, d), table: d, expected: uint64(r.plan.values)}
	if r.plan.joins && !r.plan.inserts() {
		e.latest, e.origins, e.met = map[string]gms.Row{}, map[string]string{}, map[string]bool{}
	}
	r.editors = append(r.editors, e)
	return e
}

// maxUnchecked is how many rows look for their parents together.
const maxUnchecked = 2048

func (e *editor) Insert(ctx *gms.Context, row gms.Row) (err error) {
	// A row that is in this one's way will be read anew.
	e.latest = nil
	e.trim(row)
	if !e.table.HasPrimaryKey() {
		if row[len(e.table.Columns)], err = e.table.nextRowNumber(ctx, e.counter.site); err != nil {
			return e.report(err)
		}
	}
	switch {
	case e.blind:
		err = e.writer.Overwrite(row)
	case !e.run.plan.batches:
		err = e.change(ctx, change{after: row}, func() error { return e.writer.Insert(ctx, row) })
	default:
		if err = e.writer.Queue(ctx, row); e.related {
			e.unchecked = append(e.unchecked, change{after: row})
		}
		if err == nil && len(e.unchecked) == maxUnchecked {
			err = e.flush(ctx)
		}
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
	current, present, err := e.current(before)
	if err != nil || !present {
		return err
	}
	if e.latest != nil {
		merged := slices.Clone(current)
		for position := range merged {
			if !reflect.DeepEqual(before[position], after[position]) {
				merged[position] = after[position]
			}
		}
		before, after = current, merged
	}
	if err := e.change(ctx, change{before, after}, func() error { return e.writer.Update(ctx, before, after) }); err != nil {
		return e.report(err)
	}
	e.counter.noteUpdated(after, e.run.plan.inserts())
	return nil
}

func (e *editor) Delete(ctx *gms.Context, row gms.Row) error {
	row, present, err := e.current(row)
	if err != nil || !present {
		return err
	}
	e.deleted++
	return e.report(e.change(ctx, change{before: row}, func() error { return e.writer.Delete(row) }))
}

// change writes a change with all that follows from it.
func (e *editor) change(ctx *gms.Context, made change, write func() error) (err error) {
	if e.related {
		return e.changeRelated(ctx, made, write)
	}
	if err = write(); err != nil || e.latest == nil {
		return err
	}
	return e.record(made)
}

func (e *editor) changeRelated(ctx *gms.Context, made change, write func() error) (err error) {
	followed := cascade{run: e.run}
	whole := func() error {
		if err := write(); err != nil {
			return followed.blame(ctx, e.table, made, err)
		}
		return followed.follow(ctx, cascadeStep{e.table.Table.Table, []change{made}}, nil)
	}
	if e.run.plan.ignores {
		// The statement goes on without this row.
		err = e.run.Tx.Nest(whole)
	} else {
		err = whole()
	}
	if err == nil && e.latest != nil {
		err = e.record(made)
	}
	for i := 0; i < len(followed.done) && err == nil; i++ {
		err = e.run.announce(followed.done[i])
	}
	return err
}

// announce tells the statements under way of rows that a cascade has changed, and that their reads will still return.
func (r *run) announce(step cascadeStep) error {
	for ; r != nil; r = r.outer {
		for _, e := range r.editors {
			for i := 0; i < len(step.changes) && e.table.ID == step.table.ID; i++ {
				if err := e.record(step.changes[i]); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (e *editor) record(made change) error {
	if e.latest == nil {
		e.latest, e.origins = map[string]gms.Row{}, map[string]string{}
	}
	identity, err := e.table.Identity(made.before)
	origin := cmp.Or(e.origins[string(identity)], string(identity))
	delete(e.origins, string(identity))
	if e.latest[origin] = slices.Clone(made.after); made.after != nil && err == nil {
		identity, err = e.table.Identity(made.after)
		e.origins[string(identity)] = origin
	}
	return err
}

// current returns what has become of a row since it was read. The NULLs of an outer join are not present.
func (e *editor) current(read gms.Row) (_ gms.Row, present bool, _ error) {
	if e.latest == nil {
		return read, true, nil
	}
	identity, err := e.table.Identity(read)
	if row, changed := e.latest[string(identity)]; changed {
		return row, row != nil, err
	}
	return read, identity != nil, err
}

// meets tells whether a row is present, and is read for the first time.
func (e *editor) meets(read gms.Row) (first bool, err error) {
	if _, first, err = e.current(read); !first || err != nil || e.met == nil {
		return first, err
	}
	identity, err := e.table.Identity(read)
	first, e.met[string(identity)] = !e.met[string(identity)], true
	return first, err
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
	if refusal, ok := errors.AsType[*mysql.SQLError](err); ok && e.run.plan.ignores {
		switch refusal.Num {
		case mysql.ErNoReferencedRow2:
			return gms.ErrForeignKeyChildViolation.Wrap(refusal, "", e.table.Name, "", "")
		case mysql.ERRowIsReferenced2:
			return gms.ErrForeignKeyParentViolation.Wrap(refusal, "", "", e.table.Name, "")
		}
	}
	return e.run.note(err)
}

// flush writes the queued rows and looks for their parents.
func (e *editor) flush(ctx *gms.Context) error {
	step := cascadeStep{e.table.Table.Table, e.unchecked}
	e.unchecked = nil
	if err := e.writer.Flush(ctx); err != nil || step.changes == nil {
		return err
	}
	return (&cascade{run: e.run}).follow(ctx, step, nil)
}

func (e *editor) finish(ctx *gms.Context) error {
	if err := e.flush(ctx); err != nil {
		return err
	}
	return e.counter.finish(ctx)
}

// The transaction undoes a statement that fails, and the run finishes one that does not.

func (*editor) StatementBegin(*gms.Context)              {}
func (*editor) DiscardChanges(*gms.Context, error) error { return nil }
func (*editor) StatementComplete(*gms.Context) error     { return nil }
func (*editor) Close(*gms.Context) error                 { return nil }
