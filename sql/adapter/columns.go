package adapter

import (
	"fmt"
	"regexp"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/information_schema"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/syntax"
)

// amendRows returns the rows of source after amend has seen each.
func amendRows(ctx *gms.Context, source gms.RowIter, amend func(gms.Row)) (gms.RowIter, error) {
	rows, err := gms.RowIterToRows(ctx, source)
	for _, row := range rows {
		amend(row)
	}
	return gms.RowsToRowIter(rows...), err
}

// extendColumns returns information_schema.columns with what the catalog knows better than the library.
func extendColumns(shared *information_schema.ColumnsTable) gms.Table {
	own, at := *shared, shared.TableSchema.IndexOfColName
	own.RowIter = func(ctx *gms.Context, library gms.Catalog, defaults gms.Schema) (gms.RowIter, error) {
		rows, err := shared.RowIter(ctx, library, defaults)
		if err != nil {
			return nil, err
		}
		return amendRows(ctx, rows, func(row gms.Row) {
			stored := sessionOf(ctx).plan.catalog.Tables[catalog.TableKey(fmt.Sprint(row[at("table_schema")]), fmt.Sprint(row[at("table_name")]))]
			if column, found := columnNamed(stored, row[at("column_name")]); found {
				row[at("column_type")], row[at("extra")], row[at("column_default")] = column.Type, extraOf(column), defaultOf(column.Default)
				row[at("generation_expression")] = column.Generated
			}
		})
	}
	return &own
}

func columnNamed(stored *catalog.Table, name any) (_ catalog.Column, found bool) {
	if stored == nil || stored.ColumnNamed(fmt.Sprint(name)) < 0 {
		return catalog.Column{}, false
	}
	return stored.Columns[stored.ColumnNamed(fmt.Sprint(name))], true
}

func extraOf(column catalog.Column) string {
	var words []string
	switch {
	case column.AutoIncrement:
		return "auto_increment"
	case column.Virtual:
		return "VIRTUAL GENERATED"
	case column.Generated != "":
		return "STORED GENERATED"
	case strings.HasPrefix(column.Default, "(") || strings.HasPrefix(strings.ToUpper(column.Default), "CURRENT_TIMESTAMP"):
		words = append(words, "DEFAULT_GENERATED")
	}
	if column.OnUpdate != "" {
		words = append(words, "on update "+column.OnUpdate)
	}
	return strings.Join(words, " ")
}

// defaultOf returns a text without its quotes, and an expression as MySQL shows it.
func defaultOf(text string) any {
	switch {
	case text == "":
		return nil
	case text[0] == '\'':
		_, unquoted := sqlparser.NewStringTokenizer(text).Scan()
		return string(unquoted)
	case text[0] == '(':
		return syntax.FormatExpression(text)
	}
	return text
}

var collationSuffix = regexp.MustCompile(`( CHARACTER SET \w+)?( COLLATE \w+)?$`)

// showColumns does for SHOW COLUMNS what extendColumns does. It also moves the collation from the Type column, where
// the library puts it, to its own.
func showColumns(ctx *gms.Context, show *plan.ShowColumns, row gms.Row) (gms.RowIter, error) {
	rows, err := stock.Build(ctx, show, row)
	if err != nil {
		return nil, err
	}
	var stored *catalog.Table
	if t := tableOf(show.Child); t != nil {
		stored = t.definition.Table.Table
	}
	at, columns := show.Schema(ctx).IndexOfColName, show.Child.Schema(ctx)
	return amendRows(ctx, rows, func(row gms.Row) {
		if position := columns.IndexOfColName(fmt.Sprint(row[0])); position >= 0 && at("collation") >= 0 && row[at("collation")] != nil {
			if collated, ok := columns[position].Type.(gms.TypeWithCollation); ok {
				row[at("collation")] = collated.Collation().Name()
			}
		}
		row[at("type")] = collationSuffix.ReplaceAllString(fmt.Sprint(row[at("type")]), "")
		if column, found := columnNamed(stored, row[0]); found {
			if row[at("type")], row[at("extra")] = column.Type, extraOf(column); !strings.HasPrefix(column.Default, "(") {
				row[at("default")] = defaultOf(column.Default)
			}
		} else if text, _ := row[at("default")].(string); strings.HasPrefix(text, "'") {
			row[at("default")] = defaultOf(text)
		}
	})
}

// extendChecks writes the clauses of information_schema.check_constraints as MySQL does.
func extendChecks(columns gms.Schema, original reader) reader {
	return func(ctx *gms.Context, library gms.Catalog) (gms.RowIter, error) {
		rows, err := original(ctx, library)
		if err != nil {
			return nil, err
		}
		clause := columns.IndexOfColName("check_clause")
		return amendRows(ctx, rows, func(row gms.Row) { row[clause] = syntax.FormatExpression(fmt.Sprint(row[clause])) })
	}
}
