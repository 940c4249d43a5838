package conformance

import (
	"regexp"
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/vt/sqlparser"
)

// sameDefinition tells whether two texts of CREATE TABLE say the same. They may differ in the name of the default
// engine, in the order of indexes and constraints, in how expressions are spaced and bracketed, and in spelling out
// DEFAULT NULL and a collation's character set. MySQL's own text differs from the library's in all but the first.
func sameDefinition(a, b string) bool {
	return strings.HasPrefix(a, "CREATE TABLE") && slices.Equal(elementsOf(a), elementsOf(b))
}

var redundancies = regexp.MustCompile(` ENGINE=(?:InnoDB|RAFT)| ENGINE_ATTRIBUTE='{"copies":1}'\nPARTITION BY .*| DEFAULT NULL| CHARACTER SET \w+( COLLATE)`)

// elementsOf returns the text itself if it does not parse.
func elementsOf(text string) (elements []string) {
	tree, err := sqlparser.Parse(redundancies.ReplaceAllString(text, "$1"))
	create, ok := tree.(*sqlparser.DDL)
	if err != nil || !ok || create.TableSpec == nil {
		return []string{text}
	}
	spec := create.TableSpec
	for _, index := range spec.Indexes {
		elements = append(elements, canonical(index))
	}
	for _, constraint := range spec.Constraints {
		if check, ok := constraint.Details.(*sqlparser.CheckConstraintDefinition); ok {
			check.Expr = bracketed(check.Expr)
		}
		elements = append(elements, canonical(constraint))
	}
	slices.Sort(elements)
	for _, column := range spec.Columns {
		column.Type.Default, column.Type.GeneratedExpr = bracketed(column.Type.Default), bracketed(column.Type.GeneratedExpr)
		elements = append(elements, canonical(column))
		if column.Type.Stored {
			elements = append(elements, "stored")
		}
	}
	for _, option := range spec.TableOpts {
		elements = append(elements, option.Name+"="+option.Value)
	}
	return append(elements, create.Table.String())
}

// bracketed returns a stand-in that is written as the expression's canonical text.
func bracketed(expression sqlparser.Expr) sqlparser.Expr {
	if expression == nil {
		return nil
	}
	return sqlparser.NewStrVal([]byte(canonical(expression)))
}

// canonical writes one pair of parentheses around each operation, and names in lower case.
func canonical(node sqlparser.SQLNode) string {
	buffer := sqlparser.NewTrackedBuffer(func(buffer *sqlparser.TrackedBuffer, node sqlparser.SQLNode) {
		switch n := node.(type) {
		case *sqlparser.ParenExpr:
			buffer.Myprintf("%v", n.Expr)
		case *sqlparser.BinaryExpr, *sqlparser.ComparisonExpr, *sqlparser.AndExpr, *sqlparser.OrExpr, *sqlparser.NotExpr, *sqlparser.RangeCond:
			buffer.WriteByte('(')
			n.Format(buffer)
			buffer.WriteByte(')')
		case *sqlparser.FuncExpr:
			buffer.Myprintf("%s(%v)", n.Name.Lowered(), n.Exprs)
		case *sqlparser.AliasedExpr:
			buffer.Myprintf("%v", n.Expr)
		case *sqlparser.ColName:
			buffer.WriteString(n.Name.Lowered())
		default:
			n.Format(buffer)
		}
	})
	buffer.Myprintf("%v", node)
	return buffer.String()
}
