// Package adapter runs queries and changes of rows through go-mysql-server, on the tables of the catalog.
//
// The library binds names, orders joins and evaluates expressions. How one table is read is decided here, and only
// when the plan runs: the filter, sort and limit above the table become a planner.Query, with the values that
// parameters and outer rows have at that moment. The filter is always applied again to the rows that come back.
// A plan therefore holds no keys, and a simple one can be run again with other parameters.
//
// The library is never told of transactions. The caller hands one to Plan.Run, and ends it.
package adapter

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/analyzer"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

// Engine compiles the statements of one site.
type Engine struct {
	site     *txn.Home
	analyzer *analyzer.Analyzer
	// system is the plenum database.
	system gms.Database

	directRuns atomic.Uint64

	mutex sync.RWMutex
	// definitions is guarded by mutex.
	definitions map[*catalog.Table]*definition
}

// replacedRules are the library's rules whose work is done elsewhere.
var replacedRules = []string{
	// A read chooses its order when it runs.
	"replaceIdxSort",
	// So it does for MIN and MAX, which this rule turns into no row instead of NULL for an empty table.
	"replaceAgg",
	// sql_select_limit is for the rows that a client gets, whichever rules a statement goes through.
	"applyDefaultSelectLimit",
	// This one also refuses the projections in which the library itself passes on a table's hidden row number.
	"validateNoHiddenSystemColumns",
}

// NewEngine returns the engine for a site's tables and for its database of system tables.
func NewEngine(site *txn.Home, system gms.Database) *Engine {
	e := &Engine{site: site, system: system, definitions: map[*catalog.Table]*definition{}}
	overrides := gms.EngineOverrides{Builder: gms.BuilderOverrides{Parser: storedParser{gms.NewMysqlParser()}}}
	e.analyzer = analyzer.NewBuilder(provider{e}).AddOverrides(overrides).Build()
	for _, batch := range e.analyzer.Batches {
		batch.Rules = slices.DeleteFunc(slices.Clone(batch.Rules), func(rule analyzer.Rule) bool {
			return slices.Contains(replacedRules, rule.Id.String())
		})
	}
	e.analyzer.ExecBuilder.PriorityBuilder = builder{e.analyzer.ExecBuilder}
	ctx := gms.NewEmptyContext()
	e.analyzer.Catalog.RegisterFunction(ctx, gms.FunctionN{Name: "version", Fn: function.NewVersion("")})
	e.analyzer.Catalog.RegisterFunction(ctx, addedFunctions()...)
	e.analyzer.Catalog.InfoSchema = informationSchema{e.analyzer.Catalog.InfoSchema}
	return e
}

// storedParser parses the texts that the catalog holds: views, checks, defaults and generated columns.
type storedParser struct{ gms.Parser }

func (p storedParser) ParseSimple(text string) (sqlparser.Statement, error) {
	tree, err := p.Parser.ParseSimple(text)
	if err == nil {
		syntax.ProtectLiterals(tree)
		syntax.ExposeOperands(tree)
	}
	return tree, err
}

func (p storedParser) ParseWithOptions(
	ctx context.Context, text string, delimiter rune, several bool, options sqlparser.ParserOptions,
) (tree sqlparser.Statement, parsed, rest string, err error) {
	tree, parsed, rest, err = p.Parser.ParseWithOptions(ctx, text, delimiter, several, options)
	if definition, ok := tree.(*sqlparser.DDL); ok && definition.ViewSpec != nil {
		syntax.ProtectLiterals(definition.ViewSpec.ViewExpr)
		syntax.ExposeOperands(definition.ViewSpec.ViewExpr)
		err = cmp.Or(syntax.CutChains(definition.ViewSpec.ViewExpr), replaceMatches(definition.ViewSpec.ViewExpr))
	}
	return tree, parsed, rest, err
}

// Session is the part of a client's session that the library's calls find through their context. The context's
// session must be this, or embed it.
type Session struct {
	*gms.BaseSession
	Dumper Dumper

	// plan is being compiled, or is running.
	plan  *Plan
	run   *run
	meter rowMeter

	temporaries Temporaries
	// overwritten holds what user variables were before the triggers of the present attempt assigned to them.
	overwritten map[string]Argument
}

func (s *Session) adapted() *Session { return s }

func sessionOf(ctx *gms.Context) *Session {
	return ctx.Session.(interface{ adapted() *Session }).adapted()
}
