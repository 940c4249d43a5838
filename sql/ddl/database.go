package ddl

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

func (c *change) changeDatabase(tree *sqlparser.DBDDL) error {
	name := tree.DBName
	if tree.Action == sqlparser.AlterStr {
		if name = cmp.Or(name, c.ctx.GetCurrentDatabase()); name == "" {
			return errNoDatabase
		}
	}
	existing, err := c.database(name)
	switch {
	case err != nil:
		return err
	case tree.Action == sqlparser.CreateStr && existing != nil:
		return c.excuse(tree.IfNotExists, sqlerror.New(mysql.ERDbCreateExists, "Can't create database '%s'; database exists", name))
	case tree.Action == sqlparser.CreateStr:
		if err := schema.CheckName("database", mysql.ERWrongDbName, name); err != nil {
			return err
		}
		c.affected = 1
		return c.putDatabase(catalog.Database{Name: name, Collation: c.serverCollation()}, tree.CharsetCollate)
	case tree.Action == sqlparser.DropStr && existing == nil:
		return c.excuse(tree.IfExists, sqlerror.New(mysql.ERDbDropExists, "Can't drop database '%s'; database doesn't exist", name))
	case tree.Action == sqlparser.DropStr:
		return c.dropDatabase(existing.Name)
	case existing == nil:
		return unknownDatabase(name)
	}
	return c.putDatabase(*existing, tree.CharsetCollate)
}

// variable returns a session variable that holds a text.
func (c *change) variable(name string) string {
	value, _ := c.ctx.GetSessionVariable(c.ctx, name)
	text, _ := value.(string)
	return text
}

func (c *change) serverCollation() string {
	characterSet := c.variable("character_set_server")
	for _, collation := range []string{c.variable("collation_server"), ""} {
		if name, err := schema.Collation(characterSet, collation, schema.DefaultCollation.Name()); err == nil {
			return name
		}
	}
	return schema.DefaultCollation.Name()
}

func (c *change) putDatabase(database catalog.Database, options []*sqlparser.CharsetAndCollate) (err error) {
	var characterSet, collation string
	for _, option := range options {
		switch strings.ToLower(option.Type) {
		case "collate":
			collation = option.Value
		case "encryption":
			if !strings.EqualFold(option.Value, "N") {
				return sqlerror.Unsupported("ENCRYPTION")
			}
		default:
			characterSet = option.Value
		}
	}
	database.Collation, err = schema.Collation(characterSet, collation, database.Collation)
	c.next.Databases[strings.ToLower(database.Name)] = &database
	return err
}

func (c *change) dropDatabase(name string) error {
	prefix := catalog.TableKey(name, "")
	tables, views := entriesUnder(c.base.Tables, prefix), entriesUnder(c.base.Views, prefix)
	c.assumptions = append(c.assumptions, func(later *catalog.Catalog) bool {
		return reflect.DeepEqual(entriesUnder(later.Tables, prefix), tables) && reflect.DeepEqual(entriesUnder(later.Views, prefix), views)
	})
	for _, key := range slices.Sorted(maps.Keys(tables)) {
		if err := c.drop(key); err != nil {
			return err
		}
	}
	for key := range views {
		delete(c.next.Views, key)
	}
	assume(c, func(seen *catalog.Catalog) map[string]*catalog.Routine { return entriesUnder(seen.Routines, prefix) })
	for key := range entriesUnder(c.base.Routines, prefix) {
		delete(c.next.Routines, key)
	}
	delete(c.next.Databases, strings.ToLower(name))
	c.affected = uint64(len(tables) + len(views))
	return nil
}

func entriesUnder[T any](entries map[string]*T, prefix string) map[string]*T {
	found := maps.Clone(entries)
	maps.DeleteFunc(found, func(key string, _ *T) bool { return !strings.HasPrefix(key, prefix) })
	return found
}

func (c *change) createView(tree *sqlparser.DDL) error {
	p, err := c.findRoom(tree.ViewSpec.ViewName)
	switch {
	case err != nil:
		return err
	case p.table != nil && tree.OrReplace:
		return sqlerror.New(sqlerror.WrongObject, "'%s' is not VIEW", p)
	case p.view == nil && c.statement.AltersView:
		return sqlerror.New(mysql.ERNoSuchTable, "Table '%s' doesn't exist", p)
	case p.table != nil || p.view != nil && !tree.OrReplace:
		return c.excuse(tree.IfNotExists, alreadyExists(p))
	case c.statement.Parameters > 0 || c.statement.Locking != syntax.NoLocking || c.statement.Selections != nil:
		return sqlerror.Unsupported("parameters, locking clauses and PARTITION (...) in a view")
	}
	if err := schema.CheckName("table", mysql.ERWrongTableName, p.name); err != nil {
		return err
	}
	view := &catalog.View{Database: p.database.Name, Name: p.name, Statement: c.statement.Normal}
	view.Query = strings.TrimSpace(c.statement.Normal[tree.SubStatementPositionStart:min(tree.SubStatementPositionEnd, len(c.statement.Normal))])
	view.SQLMode = c.variable(gms.SqlModeSessionVar)
	view.Definer, view.Invoker = c.definer(tree.ViewSpec.Definer), strings.EqualFold(tree.ViewSpec.Security, "invoker")
	if _, err := c.Engine.Describe(c.ctx, c.next, c.statement); err != nil {
		return err
	}
	c.next.Views[p.key] = view
	// Reading the view finds one that now names itself.
	plan, err := c.compile("SELECT * FROM " + syntax.QuoteName(view.Database) + "." + syntax.QuoteName(view.Name))
	if err == nil && plan.UsesTemporary() != nil {
		return sqlerror.New(sqlerror.ViewOfTemporary, "View's SELECT refers to a temporary table '%s'", plan.UsesTemporary().Name)
	}
	return err
}

// definer returns the account of a DEFINER clause, or without one the client's.
func (c *change) definer(stated string) string {
	return cmp.Or(stated, syntax.QuoteName(c.ctx.Client().User)+"@"+syntax.QuoteName(c.ctx.Client().Address))
}

var errTriggerElsewhere = sqlerror.New(sqlerror.TriggerInWrongSchema, "Trigger in wrong schema")

func (c *change) renameView(from, to place) error {
	if from.database != to.database {
		return sqlerror.New(sqlerror.SchemaChangeForbidden, "Changing schema from '%s' to '%s' is not allowed.", from.qualifier, to.qualifier)
	}
	renamed := *from.view
	renamed.Name, renamed.Statement = to.name, syntax.RenameView(from.view.Statement, to.name)
	delete(c.next.Views, from.key)
	c.next.Views[to.key] = &renamed
	return nil
}

// compile compiles a statement of this package's own making under the draft.
func (c *change) compile(text string) (*adapter.Plan, error) {
	tree, err := sqlparser.Parse(text)
	if err != nil {
		return nil, err
	}
	return c.Engine.Compile(c.ctx, adapter.Request{Catalog: c.next, Statement: &syntax.Statement{Text: text, Normal: text, Tree: tree}})
}

func (c *change) dropViews(tree *sqlparser.DDL) error {
	for _, name := range tree.FromViews {
		p, err := c.find(name)
		switch {
		case err != nil:
		case p.table != nil:
			err = sqlerror.New(sqlerror.WrongObject, "'%s' is not VIEW", p)
		case p.view == nil:
			err = c.excuse(tree.IfExists, unknownTable(p))
		}
		if err != nil {
			return err
		}
		delete(c.next.Views, p.key)
	}
	return nil
}

func unknownTable(p place) *mysql.SQLError {
	return sqlerror.New(mysql.ERBadTable, "Unknown table '%s'", p)
}
