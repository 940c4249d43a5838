package adapter

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/fulltext"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// The library's MATCH needs tables of its own making, so it is given a call of one of these in its place.
const (
	naturalMatch = "match against"
	booleanMatch = "match against in boolean mode"
)

// mayMatch spares most statements the search for a MATCH.
func mayMatch(text string) bool {
	const keyword = "AGAINST"
	for at := range max(len(text)-len(keyword), 0) {
		if text[at]|0x20 == 'a' && strings.EqualFold(text[at:at+len(keyword)], keyword) {
			return true
		}
	}
	return false
}

func replaceMatches(tree sqlparser.SQLNode) error {
	return syntax.ReplaceExpressions(tree, func(e sqlparser.Expr) (sqlparser.Expr, error) {
		match, ok := e.(*sqlparser.MatchExpr)
		if !ok {
			return e, nil
		}
		name := naturalMatch
		switch match.Option {
		case sqlparser.BooleanModeStr:
			name = booleanMatch
		case sqlparser.QueryExpansionStr, sqlparser.NaturalLanguageModeWithQueryExpansionStr:
			return nil, sqlerror.Unsupported("WITH QUERY EXPANSION")
		}
		arguments := append(sqlparser.SelectExprs{&sqlparser.AliasedExpr{Expr: match.Expr}}, match.Columns...)
		return &sqlparser.FuncExpr{Name: sqlparser.NewColIdent(name), Exprs: arguments}, nil
	})
}

func matchFunction(name string) (gms.Function, bool) {
	return gms.FunctionN{Name: name, Fn: func(ctx *gms.Context, arguments ...gms.Expression) (gms.Expression, error) {
		if len(arguments) < 2 {
			return nil, wrongArguments("MATCH")
		}
		sessionOf(ctx).plan.searches = true
		return &textMatch{arguments: arguments, textIndex: &textIndex{boolean: name == booleanMatch}}, nil
	}}, name == naturalMatch || name == booleanMatch
}

func wrongArguments(to string) error {
	return sqlerror.New(mysql.ERWrongArguments, "Incorrect arguments to %s", to)
}

// A textMatch is MATCH ... AGAINST. Its arguments are the search and then the columns.
type textMatch struct {
	arguments []gms.Expression
	*textIndex
}

// A textIndex is shared by the copies that the analyzer makes of a textMatch. The index stores nothing, so the words
// are counted when the first row is judged.
type textIndex struct {
	boolean bool
	table   *table
	columns []int
	search  *fulltext.Search
}

func (m *textMatch) Resolved() bool               { return all(m.arguments, gms.Expression.Resolved) }
func (m *textMatch) Type(*gms.Context) gms.Type   { return types.Float32 }
func (m *textMatch) IsNullable(*gms.Context) bool { return false }
func (m *textMatch) Children() []gms.Expression   { return m.arguments }

func (m *textMatch) String() string {
	return fmt.Sprintf("MATCH %v AGAINST (%v, boolean: %t)", m.arguments[1:], m.arguments[0], m.boolean)
}

func (m *textMatch) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return &textMatch{children, m.textIndex}, nil
}

// bindMatches finds the index of each MATCH.
func (p *Plan) bindMatches(ctx *gms.Context) (err error) {
	tables := map[gms.TableId]*table{}
	var matches []*textMatch
	walk(ctx, p.node, false, func(node gms.Node, _ bool) bool {
		if named, ok := node.(plan.TableIdNode); ok {
			if r := matchRows(node); r != nil {
				tables[named.Id()] = r.table
			}
		}
		eachExpression(ctx, node, func(e gms.Expression) {
			if m, ok := e.(*textMatch); ok {
				matches = append(matches, m)
			}
		})
		return true
	})
	for i := 0; i < len(matches) && err == nil; i++ {
		err = matches[i].bind(ctx, tables)
	}
	return err
}

func (m *textMatch) bind(ctx *gms.Context, tables map[gms.TableId]*table) error {
	if mentionsColumn(ctx, m.arguments[0]) {
		return wrongArguments("AGAINST")
	}
	m.columns = nil
	for _, argument := range m.arguments[1:] {
		field, ok := argument.(*expression.GetField)
		if !ok || tables[field.TableId()] == nil || m.columns != nil && tables[field.TableId()] != m.table {
			return wrongArguments("MATCH")
		}
		m.table = tables[field.TableId()]
		m.columns = append(m.columns, m.table.definition.ColumnNamed(field.Name()))
	}
	d := m.table.definition
	matched := func(part catalog.IndexPart) bool { return slices.Contains(m.columns, d.ColumnWithID(part.Column)) }
	if !slices.ContainsFunc(d.Indexes, func(index catalog.Index) bool {
		return index.Kind == catalog.FullText && len(index.Parts) == len(m.columns) && all(index.Parts, matched)
	}) {
		return sqlerror.New(sqlerror.NoFullTextIndex, "Can't find FULLTEXT index matching the column list")
	}
	return nil
}

func (m *textMatch) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	texts := make([]string, len(m.arguments))
	for i, argument := range m.arguments {
		value, err := argument.Eval(ctx, row)
		if err == nil && value != nil {
			texts[i], _, err = types.ConvertToCollatedString(ctx, value, argument.Type(ctx))
		}
		if err != nil {
			return nil, err
		}
	}
	if m.search == nil {
		if err := m.countWords(ctx, texts[0]); err != nil {
			return nil, err
		}
	}
	return m.search.Relevance(m.search.Read(texts[1:])), nil
}

func (t *textIndex) countWords(ctx *gms.Context, sought string) error {
	if t.table == nil {
		return sqlerror.Unsupported("MATCH in this place")
	}
	r, d := sessionOf(ctx).run, t.table.definition
	search, err := fulltext.Parse(sought, t.boolean, d.Codecs[t.columns[0]].Type.(gms.StringType).Collation())
	if err != nil {
		return err
	}
	whole := d.Plan(planner.Query{})
	access, err := r.access(ctx, t.table, whole)
	texts := make([]string, len(t.columns))
	for rows := whole.Open(r.Tx, access); err == nil; {
		var row gms.Row
		if row, err = rows.Next(ctx); err == nil {
			for i, position := range t.columns {
				texts[i], _ = row[position].(string)
			}
			search.Count(search.Read(texts))
		}
	}
	if !errors.Is(err, io.EOF) {
		return r.note(err)
	}
	t.search = search
	return nil
}
