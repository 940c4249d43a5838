package ddl

import (
	"errors"
	"fmt"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

func (c *change) createTable(tree *sqlparser.DDL) error {
	p, err := c.findRoom(tree.Table)
	if err != nil {
		return err
	}
	if p.taken() {
		return c.excuse(tree.IfNotExists, alreadyExists(p))
	}
	request := schema.Request{
		Database: p.database, Name: p.name, Engine: c.DefaultEngine, Spec: tree.TableSpec, Partitioning: c.statement.Partitioning,
	}
	if tree.OptSelect != nil {
		syntax.ProtectLiterals(tree.OptSelect.Select)
		query, err := c.compilePart(tree.OptSelect.Select)
		if err != nil {
			return err
		}
		request.Selected, request.Origins = query.Columns, query.Origins(c.ctx)
	}
	draft, err := c.define(request, tree.OptLike)
	if err != nil {
		return err
	}
	if err := c.checkExpressions(draft.Table); err != nil {
		return err
	}
	c.warnOfDuplicates(draft)
	if err := c.place(draft); err != nil {
		return err
	}
	c.noteAddedKeys(draft)
	if c.next.Tables[p.key] = draft.Table; tree.OptSelect == nil {
		return nil
	}
	return c.fillFrom(draft.Table, tree, request.Selected)
}

// checkCompatibility refuses what only MariaDB allows, if the session has asked for that.
func (c *change) checkCompatibility(before *catalog.Table, draft *schema.Draft) error {
	value, err := c.ctx.GetSessionVariable(c.ctx, "strict_mysql_compatibility")
	if err != nil || value != int8(1) {
		return err
	}
	return draft.RequireKeyLengths(before)
}

func (c *change) define(request schema.Request, like *sqlparser.OptLike) (*schema.Draft, error) {
	if like == nil {
		draft, err := schema.Create(request)
		if err != nil {
			return nil, err
		}
		return draft, c.checkCompatibility(nil, draft)
	}
	model, err := c.findModel(like.LikeTables[0])
	if err != nil {
		return nil, err
	}
	return schema.Like(model, request.Database, request.Name)
}

// compilePart compiles, under the draft, a tree that is made of parts of the client's statement.
func (c *change) compilePart(tree sqlparser.Statement) (*adapter.Plan, error) {
	part := *c.statement
	part.Tree = tree
	current := c.next
	if c.temporaries != nil {
		current = c.Site.Catalog()
	}
	return c.Engine.Compile(c.ctx, adapter.Request{Catalog: current, Statement: &part, Arguments: c.arguments})
}

func (c *change) fillFrom(table *catalog.Table, tree *sqlparser.DDL, selected gms.Schema) error {
	insert := &sqlparser.Insert{Action: sqlparser.InsertStr, Table: tree.Table, Rows: tree.OptSelect.Select}
	for _, column := range selected {
		insert.Columns = append(insert.Columns, sqlparser.NewColIdent(column.Name))
	}
	if c.temporaries != nil {
		return c.fillTemporary(table, insert)
	}
	plan, err := c.compilePart(insert)
	if err != nil {
		return err
	}
	outcome, err := plan.Run(c.ctx, adapter.Environment{Tx: c.tx, Arguments: c.arguments, Bare: true}, nil)
	c.affected = outcome.Affected
	return err
}

// checkExpressions has the library judge a table's defaults, generated columns and checks, by compiling a
// CREATE TABLE that has nothing else.
func (c *change) checkExpressions(table *catalog.Table) error {
	bare := table.Clone()
	bare.Indexes, bare.ForeignKeys = nil, nil
	for i := range bare.Columns {
		bare.Columns[i].AutoIncrement, bare.Columns[i].SRID = false, ""
	}
	_, err := c.compile(fmt.Sprintf("CREATE TABLE %s %s %s",
		schema.QualifiedName(bare), schema.FormatElements(bare), schema.FormatCollation(bare.Collation)))
	return err
}

// place gives a new table its ids and its fragments.
func (c *change) place(draft *schema.Draft) error {
	// Nothing is made for a definition that is refused.
	if _, err := planner.Compile(draft.Table); err != nil {
		return err
	}
	placements, err := planner.NewPlacements(c.next, draft.Table, c.Site.Members.Active())
	if err != nil {
		return err
	}
	first, err := c.newID(3)
	if err != nil {
		return err
	}
	draft.ID, draft.AutoSequence, draft.RowSequence = first, id.Sequence(first+1), id.Sequence(first+2)
	if c.temporaries != nil {
		return c.placeTemporary(draft)
	}
	placed := map[string]catalog.Placement{}
	for i, wanted := range placements {
		key := fmt.Sprint(wanted)
		if _, done := placed[key]; !done {
			if placed[key], err = c.Site.Placer.Place(c.ctx, wanted); err != nil {
				return refusedPlacement(err)
			}
		}
		placements[i] = placed[key]
	}
	if draft.Fragments, err = c.newFragments(placements); err != nil {
		return err
	}
	if err := c.nameIndexes(draft); err != nil {
		return err
	}
	return c.raiseCounter(draft)
}

func refusedPlacement(err error) error {
	var failure *txn.Error
	if errors.As(err, &failure) && failure.Kind == txn.Refused {
		return planner.BadAttribute("%s", failure.Text)
	}
	return err
}

func (c *change) newFragments(placements []catalog.Placement) ([]*catalog.Fragment, error) {
	first, err := c.Site.NewID(c.ctx, len(placements))
	fragments := make([]*catalog.Fragment, len(placements))
	for i, placement := range placements {
		fragments[i] = &catalog.Fragment{ID: id.Fragment(first) + id.Fragment(i), Placement: placement}
	}
	return fragments, err
}

// nameIndexes gives each new index an id and, if it has to be global, fragments placed like the table's.
func (c *change) nameIndexes(draft *schema.Draft) error {
	compiled, err := planner.Compile(draft.Table)
	if err != nil {
		return err
	}
	var placements []catalog.Placement
	for _, fragment := range draft.Fragments {
		placements = append(placements, fragment.Placement)
	}
	for i := range draft.Indexes {
		index := &draft.Indexes[i]
		if index.ID != 0 {
			continue
		}
		draft.LastIndexID++
		index.ID = draft.LastIndexID
		if slices.ContainsFunc(compiled.Keys, func(key *planner.Index) bool { return key.Name == index.Name && compiled.NeedsGlobal(key) }) {
			if index.Fragments, err = c.newFragments(placements); err != nil {
				return err
			}
		}
	}
	return nil
}

// warnOfDuplicates points out each new index that is no different from one before it.
func (c *change) warnOfDuplicates(draft *schema.Draft) {
	for at, index := range draft.Indexes {
		same := func(other catalog.Index) bool {
			return other.Name != catalog.PrimaryName && other.Kind == index.Kind && other.Unique == index.Unique && slices.Equal(other.Parts, index.Parts)
		}
		if index.ID == 0 && slices.ContainsFunc(draft.Indexes[:at], same) {
			c.ctx.Warn(sqlerror.DuplicateIndex, "Duplicate index '%s' defined on the table '%s.%s'. This is deprecated and will be disallowed in a future release.",
				index.Name, draft.Database, draft.Name)
		}
	}
}

const codeCounterKept = 1105

// raiseCounter applies AUTO_INCREMENT=n.
func (c *change) raiseCounter(draft *schema.Draft) error {
	if draft.AutoIncrement == 0 || !slices.ContainsFunc(draft.Columns, func(column catalog.Column) bool { return column.AutoIncrement }) {
		return nil
	}
	nextValues := c.Site.NextValues
	if c.temporaries != nil {
		nextValues = c.temporaries.NextValues
	}
	next, err := nextValues(c.ctx, draft.AutoSequence, 0, draft.AutoIncrement)
	if err == nil && next > draft.AutoIncrement {
		c.ctx.Warn(codeCounterKept, "AUTO_INCREMENT stays at %d: only TRUNCATE TABLE lowers it", next)
	}
	return err
}
