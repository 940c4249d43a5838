package adapter

import (
	"maps"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
)

// A definition is what all statements share of one version of a table.
type definition struct {
	*planner.Table
	// schema ends with the hidden row number if the table has no primary key.
	schema  gms.Schema
	indexes []gms.Index
	// unstored are the FULLTEXT and SPATIAL indexes, which are only ever described.
	unstored  []gms.Index
	collation gms.CollationID
	// automatic is the position of the AUTO_INCREMENT column, or -1.
	automatic int
	sequences sequences
}

// rowNumberName has the prefix by which the library leaves a column out of SELECT * and INSERT.
const rowNumberName = gms.HiddenSystemColumnPrefix + "row"

// define returns the definition of one of the current catalog's tables.
func (e *Engine) define(current *catalog.Catalog, table *catalog.Table) (*definition, error) {
	e.mutex.RLock()
	d := e.definitions[table]
	e.mutex.RUnlock()
	if d != nil {
		return d, nil
	}
	d, err := newDefinition(table)
	if err != nil {
		return nil, err
	}
	e.mutex.Lock()
	defer e.mutex.Unlock()
	if len(e.definitions) > 2*len(current.Tables) {
		maps.DeleteFunc(e.definitions, func(old *catalog.Table, _ *definition) bool {
			return current.Tables[catalog.TableKey(old.Database, old.Name)] != old
		})
	}
	e.definitions[table] = d
	return d, nil
}

func newDefinition(table *catalog.Table) (*definition, error) {
	compiled, err := planner.Compile(table)
	if err != nil {
		return nil, err
	}
	d := &definition{Table: compiled}
	d.automatic = slices.IndexFunc(table.Columns, func(c catalog.Column) bool { return c.AutoIncrement })
	if d.collation, err = gms.ParseCollation("", table.Collation, false); err != nil {
		return nil, err
	}
	for position := range compiled.Codecs {
		d.schema = append(d.schema, d.describeColumn(position))
	}
	for _, key := range compiled.Keys {
		if len(key.Parts) > 0 {
			d.indexes = append(d.indexes, &index{d, key})
		}
	}
	for _, stored := range table.Indexes {
		if stored.Kind != catalog.Ordered {
			key := &planner.Index{Index: stored}
			for _, part := range stored.Parts {
				key.Columns = append(key.Columns, table.ColumnWithID(part.Column))
			}
			d.unstored = append(d.unstored, &index{d, key})
		}
	}
	return d, nil
}

func (d *definition) describeColumn(position int) *gms.Column {
	described := &gms.Column{
		Source: d.Name, DatabaseSource: d.Database, Type: d.Codecs[position].Type,
		PrimaryKey: slices.Contains(d.Keys[0].Columns, position),
	}
	if position == len(d.Columns) {
		described.Name, described.HiddenSystem, described.Nullable = rowNumberName, true, true
		return described
	}
	column := d.Columns[position]
	described.Name, described.Comment = column.Name, column.Comment
	described.Nullable, described.AutoIncrement = column.Nullable, column.AutoIncrement
	described.Default, described.OnUpdate = unresolved(column.Default), unresolved(column.OnUpdate)
	described.Generated = unresolved(column.Generated)
	switch {
	case column.AutoIncrement:
		described.Extra = "auto_increment"
	case column.Virtual:
		described.Extra = "VIRTUAL GENERATED"
	case column.Generated != "":
		described.Extra = "STORED GENERATED"
	}
	return described
}

func unresolved(expression string) *gms.ColumnDefaultValue {
	if expression == "" {
		return nil
	}
	return gms.NewUnresolvedColumnDefaultValue(expression)
}

// exactType returns a type for the same values, under which they are equal only if they are the same. The library
// skips an update whose new row compares equal to the old, which would lose a change of case, for example.
func exactType(columnType gms.Type) gms.Type {
	if types.IsJSON(columnType) {
		return exactJSON{}
	}
	if !types.IsTextOnly(columnType) {
		return keepingMoments(columnType)
	}
	text := columnType.(gms.StringType)
	exact, err := types.CreateString(text.Type(), text.Length(), text.CharacterSet().BinaryCollation())
	if err != nil {
		return columnType
	}
	return exact
}

func exactSchema(schema gms.Schema) gms.Schema {
	exact := schema.Copy()
	for _, column := range exact {
		column.Type = exactType(column.Type)
	}
	return exact
}
