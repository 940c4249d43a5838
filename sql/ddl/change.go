// Package ddl changes the catalog, and with it the stored rows, in one transaction for each statement.
//
// A statement works on a draft of the catalog. It locks the fragments of the tables that it changes, builds indexes
// or copies rows, and raises the schema versions of the fragments so that they refuse requests made under the old
// definition. Only then does it lock the catalog, and it starts over if an entry that it has looked at has changed
// meanwhile. So a change that waits for a long transaction, or fills a large index, holds up no change of another table.
package ddl

import (
	"cmp"
	"reflect"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

// Changer carries out the schema changes of one session.
type Changer struct {
	Site   *cluster.Site
	Engine *adapter.Engine
	// Options are those of the transaction.
	Options     txn.Options
	LockTimeout time.Duration
	// DefaultEngine is for a table that names none.
	DefaultEngine catalog.Engine
}

// Handles tells whether a statement is a schema change.
func Handles(tree sqlparser.Statement) bool {
	switch tree.(type) {
	case *sqlparser.DDL, *sqlparser.DBDDL, *sqlparser.AlterTable:
		return true
	}
	return false
}

// Run makes one attempt at a schema change, and returns how many rows that has affected.
func (c Changer) Run(ctx *gms.Context, statement *syntax.Statement, arguments []adapter.Argument) (uint64, error) {
	return c.attempt(ctx, statement.Text, func(draft *change) error {
		draft.statement, draft.arguments = statement, arguments
		return draft.apply()
	})
}

// Set makes one attempt at changing a cluster-wide variable.
func (c Changer) Set(ctx *gms.Context, name string, value int64) error {
	_, err := c.attempt(ctx, "SET GLOBAL "+name, func(draft *change) error {
		draft.next.Settings[name] = &catalog.Setting{Value: value}
		return nil
	})
	return err
}

// A change is one attempt at a statement.
type change struct {
	Changer
	ctx       *gms.Context
	tx        *txn.Tx
	statement *syntax.Statement
	arguments []adapter.Argument

	// temporaries and fill are set for a change to temporary tables.
	temporaries *adapter.Temporaries
	fill        Fill

	// base is the catalog that the attempt started from, and next the draft.
	base, next *catalog.Catalog
	// assumptions tell whether what the attempt has read of base is still so in a later catalog.
	assumptions []func(*catalog.Catalog) bool
	added       []addedKey
	affected    uint64
	// unfinished is the key of a table whose indexes are filled by other transactions.
	unfinished string
}

func (c Changer) attempt(ctx *gms.Context, text string, apply func(*change) error) (_ uint64, err error) {
	if err := c.Site.SyncCatalog(ctx); err != nil {
		return 0, err
	}
	c.Options.Internal = true
	draft := &change{Changer: c, ctx: ctx, tx: c.Site.Begin(c.Options), base: c.Site.Catalog()}
	defer func() {
		if draft.tx.Rollback(); err != nil && draft.unfinished != "" {
			draft.purgeUnfinished()
		}
	}()
	draft.next = draft.base.Clone()
	draft.tx.BeginStatement(text, c.LockTimeout)
	if err := apply(draft); err != nil {
		return 0, err
	}
	if err := draft.relate(); err != nil {
		return 0, err
	}
	return draft.affected, draft.commit()
}

var errOvertaken = &txn.Error{Kind: txn.SchemaChanged, Text: "another schema change came first"}

func (c *change) commit() error {
	if rows, err := catalog.Diff(c.base, c.next); err != nil || len(rows) == 0 {
		return err
	}
	current, err := c.tx.LockCatalog(c.ctx)
	if err != nil {
		return err
	}
	for _, holds := range c.assumptions {
		if !holds(current) {
			return errOvertaken
		}
	}
	if err := c.tx.SetCatalog(current.With(c.base, c.next)); err != nil {
		return err
	}
	return c.tx.Commit(c.ctx)
}

func (c *change) apply() error {
	switch tree := c.statement.Tree.(type) {
	case *sqlparser.DBDDL:
		return c.changeDatabase(tree)
	case *sqlparser.AlterTable:
		return c.alterTable(tree.Table, tree.Statements)
	case *sqlparser.DDL:
		switch {
		case tree.Action == sqlparser.CreateStr && tree.TriggerSpec != nil:
			return c.createTrigger(tree)
		case tree.TriggerSpec != nil:
			return c.dropTrigger(tree)
		case tree.ProcedureSpec != nil:
			return c.changeProcedure(tree)
		case tree.Action == sqlparser.CreateStr && tree.ViewSpec != nil:
			return c.createView(tree)
		case tree.Action == sqlparser.CreateStr && (tree.TableSpec != nil || tree.OptLike != nil || tree.OptSelect != nil):
			return c.createTable(tree)
		case tree.Action == sqlparser.DropStr && len(tree.FromViews) > 0:
			return c.dropViews(tree)
		case tree.Action == sqlparser.DropStr && len(tree.FromTables) > 0:
			return c.dropTables(tree)
		case tree.Action == sqlparser.RenameStr:
			return c.renameTables(tree)
		case tree.Action == sqlparser.TruncateStr:
			return c.truncate(tree.Table)
		}
	}
	return sqlerror.Unsupported("this kind of schema change")
}

// database returns a database of the draft, or nil.
func (c *change) database(name string) (*catalog.Database, error) {
	key := strings.ToLower(name)
	// An older version let clients make a database named mysql.
	if isSystemDatabase(key) && c.base.Databases[key] == nil {
		return nil, sqlerror.New(mysql.ERDBAccessDenied, "Access denied to database '%s': it cannot be changed", name)
	}
	c.assumptions = append(c.assumptions, func(later *catalog.Catalog) bool {
		return reflect.DeepEqual(later.Databases[key], c.base.Databases[key])
	})
	return c.next.Databases[key], nil
}

// A place is where a table or a view of some name is, or would be.
type place struct {
	// database is nil if it does not exist.
	database  *catalog.Database
	qualifier string
	name, key string
	table     *catalog.Table
	view      *catalog.View
}

func (p place) String() string { return p.qualifier + "." + p.name }

func (p place) taken() bool { return p.table != nil || p.view != nil }

func (c *change) find(name sqlparser.TableName) (p place, err error) {
	p.qualifier, p.name = cmp.Or(name.DbQualifier.String(), c.ctx.GetCurrentDatabase()), name.Name.String()
	if p.qualifier == "" {
		return p, sqlerror.ErrNoDatabase
	}
	key := catalog.TableKey(p.qualifier, p.name)
	p.key, p.table, p.view = key, c.next.Tables[key], c.next.Views[key]
	c.assumptions = append(c.assumptions, func(later *catalog.Catalog) bool {
		return reflect.DeepEqual(later.Tables[key], c.base.Tables[key]) && reflect.DeepEqual(later.Views[key], c.base.Views[key])
	})
	p.database, err = c.database(p.qualifier)
	return p, err
}

// findRoom returns a place whose database exists.
func (c *change) findRoom(name sqlparser.TableName) (place, error) {
	p, err := c.find(name)
	if err == nil && p.database == nil {
		err = unknownDatabase(p.qualifier)
	}
	return p, err
}

// findTable returns a place that holds a table.
func (c *change) findTable(name sqlparser.TableName) (place, error) {
	p, err := c.find(name)
	switch {
	case err != nil || p.table != nil:
		return p, err
	case p.view != nil:
		return p, sqlerror.New(sqlerror.WrongObject, "'%s' is not BASE TABLE", p)
	}
	return p, sqlerror.New(mysql.ERNoSuchTable, "Table '%s' doesn't exist", p)
}

func unknownDatabase(name string) error {
	return sqlerror.New(mysql.ERBadDb, "Unknown database '%s'", name)
}

func alreadyExists(p place) *mysql.SQLError {
	return sqlerror.New(mysql.ERTableExists, "Table '%s' already exists", p.name)
}

// excuse turns an error into a note if the statement has said IF EXISTS or IF NOT EXISTS.
func (c *change) excuse(excused bool, problem *mysql.SQLError) error {
	if !excused {
		return problem
	}
	c.ctx.Session.Warn(&gms.Warning{Level: "Note", Code: problem.Num, Message: problem.Message})
	return nil
}

// variable returns a session variable that holds a text.
func (c *change) variable(name string) string {
	value, _ := c.ctx.GetSessionVariable(c.ctx, name)
	text, _ := value.(string)
	return text
}

// definer returns the account of a DEFINER clause, or without one the client's.
func (c *change) definer(stated string) string {
	return cmp.Or(stated, syntax.QuoteName(c.ctx.Client().User)+"@"+syntax.QuoteName(c.ctx.Client().Address))
}

// compile compiles a statement of this package's own making under the draft.
func (c *change) compile(text string) (*adapter.Plan, error) {
	tree, err := sqlparser.Parse(text)
	if err != nil {
		return nil, err
	}
	return c.Engine.Compile(c.ctx, adapter.Request{Catalog: c.next, Statement: &syntax.Statement{Text: text, Normal: text, Tree: tree}})
}

func unknownTable(p place) *mysql.SQLError {
	return sqlerror.New(mysql.ERBadTable, "Unknown table '%s'", p)
}
