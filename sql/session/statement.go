package session

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// A statement is a parsed one with what is kept from one execution to the next.
type statement struct {
	*syntax.Statement
	prepared bool
	// database was current when a client prepared the statement. Its names stay in that one.
	database string
	// stored holds for a statement of a procedure or a trigger.
	stored bool
	// plan is nil unless the last execution has left one that can run again. Then fields may describe its columns.
	plan   *adapter.Plan
	fields []*querypb.Field

	// template holds for a statement that stands for all texts which differ from it only in their values.
	// indirectUnder is a catalog under which it is of no use.
	template      bool
	indirectUnder *catalog.Catalog
}

func (st *statement) fieldsOf(ctx *gms.Context, plan *adapter.Plan) []*querypb.Field {
	if plan != st.plan {
		return describeFields(ctx, plan.Columns)
	}
	if st.fields == nil {
		st.fields = describeFields(ctx, plan.Columns)
	}
	return st.fields
}

// withTree returns a statement that the server runs on behalf of this one.
func (st *statement) withTree(tree sqlparser.Statement) *statement {
	return &statement{Statement: &syntax.Statement{
		Text: st.Text, Normal: st.Normal, Tree: tree, Selections: st.Selections,
		Locking: st.Locking, Waiting: st.Waiting, LockingClauses: st.LockingClauses,
	}}
}

var errSeveralStatements = sqlerror.New(mysql.ERParseError,
	"You have an error in your SQL syntax: there are several statements where only one may be")

func parseOne(text string, options sqlparser.ParserOptions) (*syntax.Statement, error) {
	parsed, rest, err := syntax.Parse(text, options)
	if err == nil && rest != "" {
		return nil, errSeveralStatements
	}
	return parsed, err
}

// A session caches this many statements of each kind, and of the binary protocol only those up to this length.
const (
	maxCached     = 256
	maxCachedText = 16 << 10
)

// A statementCache holds the statements that a session may run again.
type statementCache struct {
	settings *settings
	// prepared holds those of the binary protocol by their text, since many clients prepare the same anew for each use.
	prepared map[string]*statement
	// templates holds those that came as text by their template, or nil for one that is of no use.
	templates map[string]*statement
	// named holds those of PREPARE by their name. They stay until the client deallocates them.
	named map[string]*statement
}

func newStatementCache(settings *settings) *statementCache {
	return &statementCache{settings: settings, prepared: map[string]*statement{}, templates: map[string]*statement{}, named: map[string]*statement{}}
}

func (c *statementCache) parsePrepared(text, database string) (*statement, error) {
	if st := c.prepared[text]; st != nil && st.database == database {
		return st, nil
	}
	parsed, err := parseOne(text, c.settings.parser)
	if err != nil {
		return nil, err
	}
	st := &statement{Statement: parsed, prepared: true, database: database}
	if len(text) <= maxCachedText {
		keep(c.prepared, text, st)
	}
	return st, nil
}

// keep adds a statement to some that are cached, and drops any other if there are too many.
func keep(kept map[string]*statement, text string, st *statement) {
	for evicted := range kept {
		if len(kept) < maxCached {
			break
		}
		delete(kept, evicted)
	}
	kept[text] = st
}

// forgetPlans follows a change of anything that parsing or compiling depends on, other than the catalog.
func (c *statementCache) forgetPlans() {
	clear(c.prepared)
	clear(c.templates)
	for _, st := range c.named {
		st.plan, st.fields = nil, nil
	}
}

// parseTemplate returns nil for a template that no direct plan could be made for.
func (c *statementCache) parseTemplate(text string) *statement {
	st, known := c.templates[text]
	if known {
		return st
	}
	if parsed, _, err := syntax.Parse(text, c.settings.parser); err == nil && adapter.MayBeDirect(parsed) {
		st = &statement{Statement: parsed, prepared: true, template: true}
	}
	keep(c.templates, text, st)
	return st
}
