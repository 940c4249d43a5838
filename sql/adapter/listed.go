package adapter

import (
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
)

// A listedTable is a table as information_schema sees it. The library must not find these methods on the tables of a
// statement, or it would enforce the keys too.
type listedTable struct{ *table }

var _ gms.ForeignKeyTable = listedTable{}

func (t listedTable) GetDeclaredForeignKeys(*gms.Context) (keys []gms.ForeignKeyConstraint, _ error) {
	action := func(stated catalog.Action) gms.ForeignKeyReferentialAction {
		if stated == "" {
			return gms.ForeignKeyReferentialAction_DefaultAction
		}
		return gms.ForeignKeyReferentialAction(stated)
	}
	d := t.definition
	for _, key := range d.ForeignKeys {
		described := gms.ForeignKeyConstraint{
			Name: key.Name, Database: d.Database, Table: d.Name, OnUpdate: action(key.OnUpdate), OnDelete: action(key.OnDelete),
			ParentDatabase: key.ParentDatabase, ParentTable: key.ParentTable, ParentColumns: key.ParentColumns,
		}
		if t.plan.catalog.Databases[strings.ToLower(key.ParentDatabase)] == nil {
			// The library fails on a parent in a database that does not exist.
			described.ParentDatabase = d.Database
		}
		for _, column := range key.Columns {
			described.Columns = append(described.Columns, d.Columns[d.ColumnWithID(column)].Name)
		}
		keys = append(keys, described)
	}
	return keys, nil
}

func (listedTable) GetReferencedForeignKeys(*gms.Context) ([]gms.ForeignKeyConstraint, error) {
	return nil, errSchemaChange
}

func (listedTable) UpdateForeignKey(*gms.Context, string, gms.ForeignKeyConstraint) error {
	return errSchemaChange
}

func (listedTable) CreateIndexForForeignKey(*gms.Context, gms.IndexDef) error { return errSchemaChange }
func (listedTable) AddForeignKey(*gms.Context, gms.ForeignKeyConstraint) error {
	return errSchemaChange
}
func (listedTable) DropForeignKey(_ *gms.Context, _, _, _ string) error   { return errSchemaChange }
func (listedTable) GetForeignKeyEditor(*gms.Context) gms.ForeignKeyEditor { return nil }
