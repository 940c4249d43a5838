package schema

import (
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// columnsIn returns the columns that a stored expression names, each once and in lower case.
func columnsIn(expression string) (names []string) {
	if expression == "" {
		return nil
	}
	tree, err := sqlparser.Parse("SELECT " + expression)
	if err != nil {
		// Whoever compiles the expression reports that.
		return nil
	}
	_ = sqlparser.Walk(func(node sqlparser.SQLNode) (bool, error) {
		if column, ok := node.(*sqlparser.ColName); ok && !slices.Contains(names, column.Name.Lowered()) {
			names = append(names, column.Name.Lowered())
		}
		return true, nil
	}, tree)
	return names
}

func isExpression(defaultText string) bool { return strings.HasPrefix(defaultText, "(") }

// checkOrder refuses an expression that names a column whose own expression is worked out later.
func (d *Draft) checkOrder() error {
	for position, column := range d.Columns {
		for _, name := range columnsIn(column.Default + column.Generated) {
			switch at := d.ColumnNamed(name); {
			case at < position:
			case column.Generated != "" && d.Columns[at].Generated != "":
				return sqlerror.New(sqlerror.GeneratedOrder, "Generated column '%s' can refer only to generated columns defined prior to it", column.Name)
			case column.Generated == "" && (d.Columns[at].Generated != "" || isExpression(d.Columns[at].Default)):
				return sqlerror.New(sqlerror.DefaultOrder, "Default value expression of column '%s' cannot refer to a column defined after it "+
					"if that column is a generated column or has an expression as default value", column.Name)
			}
		}
	}
	return nil
}

// releaseColumn looks after the expressions that name a column which has been dropped or renamed. A check on nothing
// but a dropped column goes with it.
func (d *Draft) releaseColumn(name string, dropped bool) error {
	lower := strings.ToLower(name)
	d.Checks = slices.DeleteFunc(d.Checks, func(check catalog.Check) bool {
		return dropped && slices.Equal(columnsIn(check.Expression), []string{lower})
	})
	for _, check := range d.Checks {
		if slices.Contains(columnsIn(check.Expression), lower) {
			return sqlerror.New(sqlerror.CheckDependency, "Check constraint '%s' uses column '%s', hence column cannot be dropped or renamed", check.Name, name)
		}
	}
	for _, column := range d.Columns {
		if slices.Contains(columnsIn(column.Generated), lower) {
			return sqlerror.New(sqlerror.GeneratedDependency, "Column '%s' has a generated column dependency", name)
		}
		if slices.Contains(columnsIn(column.Default), lower) {
			return sqlerror.New(sqlerror.DefaultDependency, "Column '%s' has a default value expression dependency and cannot be dropped or renamed", name)
		}
	}
	return nil
}
