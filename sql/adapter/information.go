package adapter

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/information_schema"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/rowexec"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/schema"
)

type reader = func(*gms.Context, gms.Catalog) (gms.RowIter, error)

// informationSchema teaches the library's tables about engines and partitions.
type informationSchema struct{ gms.Database }

func (i informationSchema) GetTableInsensitive(ctx *gms.Context, name string) (gms.Table, bool, error) {
	found, exists, err := i.Database.GetTableInsensitive(ctx, name)
	if columns, ok := found.(*information_schema.ColumnsTable); ok {
		return extendColumns(columns), true, nil
	}
	shared, ok := withPrograms(ctx, found).(*information_schema.InformationSchemaTable)
	if !ok {
		return found, exists, err
	}
	// The library writes to a table when it binds a statement.
	own := *shared
	switch own.TableName {
	case information_schema.EnginesTableName:
		own.Reader = readEngines
	case information_schema.TablesTableName:
		own.Reader = extendTables(own.TableSchema, own.Reader)
	case information_schema.CheckConstraintsTableName:
		own.Reader = extendChecks(own.TableSchema, own.Reader)
	case information_schema.PartitionsTableName:
		own.Reader = readPartitions(own.TableSchema)
	}
	own.Reader = visibleRows(own.TableSchema, own.Reader)
	return &own, true, nil
}

func readEngines(ctx *gms.Context, _ gms.Catalog) (gms.RowIter, error) {
	preferred, err := ctx.GetSessionVariable(ctx, "default_storage_engine")
	if err != nil {
		return nil, err
	}
	var rows []gms.Row
	add := func(name, comment string) {
		support := "YES"
		if name == preferred {
			support = "DEFAULT"
		}
		rows = append(rows, gms.Row{name, support, comment, "YES", "NO", "YES"})
	}
	for _, engine := range schema.Engines {
		add(string(engine.Name), engine.Comment)
	}
	for _, alias := range schema.RaftAliases {
		add(alias, "Another name for "+string(catalog.Raft))
	}
	return gms.RowsToRowIter(rows...), nil
}

func extendTables(columns gms.Schema, original reader) reader {
	database, name := columns.IndexOfColName("table_schema"), columns.IndexOfColName("table_name")
	return func(ctx *gms.Context, library gms.Catalog) (gms.RowIter, error) {
		rows, err := original(ctx, library)
		if err != nil {
			return nil, err
		}
		return withEngines(ctx, rows, columns, func(row gms.Row) string {
			return catalog.TableKey(fmt.Sprint(row[database]), fmt.Sprint(row[name]))
		})
	}
}

// stock builds a node as the library alone would.
var stock = rowexec.NewBuilder(nil, gms.EngineOverrides{})

// showTableStatus lists what a database stores, views included. Programs dump what it lists, so it has no system tables.
func showTableStatus(ctx *gms.Context, show *plan.ShowTableStatus, row gms.Row) (gms.RowIter, error) {
	stored, isStored := show.Database().(*database)
	if !isStored && !strings.EqualFold(show.Database().Name(), gms.InformationSchemaDatabaseName) {
		return gms.RowsToRowIter(), nil
	}
	tables, err := stock.Build(ctx, show, row)
	if err != nil {
		return nil, err
	}
	columns := show.Schema(ctx)
	tables, err = withEngines(ctx, tables, columns, func(row gms.Row) string {
		return catalog.TableKey(show.Database().Name(), fmt.Sprint(row[0]))
	})
	if err != nil || !isStored {
		return tables, err
	}
	rows, err := gms.RowIterToRows(ctx, tables)
	if err != nil {
		return nil, err
	}
	views, err := stored.AllViews(ctx)
	for _, view := range views {
		status := make(gms.Row, len(columns))
		status[0], status[columns.IndexOfColName("comment")] = view.Name, "VIEW"
		rows = append(rows, status)
	}
	slices.SortFunc(rows, func(a, b gms.Row) int { return strings.Compare(fmt.Sprint(a[0]), fmt.Sprint(b[0])) })
	return gms.RowsToRowIter(rows...), err
}

// showCreateView adds what the library leaves out of a view's definition: the names of its columns, and whose rights it has.
func showCreateView(ctx *gms.Context, show *plan.ShowCreateTable, row gms.Row) (gms.RowIter, error) {
	rows, err := stock.Build(ctx, show, row)
	p := sessionOf(ctx).plan
	statement, ok := p.statement.Tree.(*sqlparser.Show)
	if err != nil || !ok {
		return rows, err
	}
	return amendRows(ctx, rows, func(row gms.Row) {
		if view := p.catalog.Views[keyOf(ctx, statement.Table)]; view != nil {
			row[1] = schema.FormatView(view)
		}
	})
}

// withEngines corrects rows in which the library calls every table InnoDB, and none partitioned.
func withEngines(ctx *gms.Context, source gms.RowIter, columns gms.Schema, tableKey func(gms.Row) string) (gms.RowIter, error) {
	engine, options := columns.IndexOfColName("engine"), columns.IndexOfColName("create_options")
	return amendRows(ctx, source, func(row gms.Row) {
		row[engine] = nil
		if stored := sessionOf(ctx).plan.catalog.Tables[tableKey(row)]; stored != nil {
			if row[engine] = string(stored.Engine); stored.Partitioning != nil {
				row[options] = "partitioned"
			}
		}
	})
}

func readPartitions(columns gms.Schema) reader {
	return func(ctx *gms.Context, _ gms.Catalog) (gms.RowIter, error) {
		var rows []gms.Row
		tables := sessionOf(ctx).plan.catalog.Tables
		for _, key := range slices.Sorted(maps.Keys(tables)) {
			for position := range tables[key].Fragments {
				rows = append(rows, describePartition(columns, tables[key], position))
			}
		}
		return gms.RowsToRowIter(rows...), nil
	}
}

func describePartition(columns gms.Schema, stored *catalog.Table, position int) gms.Row {
	row := make(gms.Row, len(columns))
	set := func(column, value string) { row[columns.IndexOfColName(column)] = value }
	set("table_catalog", "def")
	set("table_schema", stored.Database)
	set("table_name", stored.Name)
	clause := stored.Partitioning
	if clause == nil {
		return row
	}
	method, partition := string(clause.Method), clause.Partitions[position]
	if clause.Linear {
		method = "LINEAR " + method
	} else if clause.Expression == "" && clause.Method != catalog.ByKey {
		method += " COLUMNS"
	}
	row[columns.IndexOfColName("partition_ordinal_position")] = uint32(position + 1)
	set("partition_name", partition.Name)
	set("partition_method", method)
	set("partition_expression", clause.Expression+strings.Join(clause.Columns, ","))
	set("partition_comment", partition.Comment)
	if partition.Values != nil {
		set("partition_description", strings.Join(slices.Concat(partition.Values...), ","))
	}
	return row
}
