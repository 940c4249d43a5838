// Package system is the plenum database: tables that show the whole cluster from any site, and procedures that
// remove sites, settle blocked transactions and inject faults. Each read of a table surveys the sites anew, and leaves
// out those that do not answer.
package system

import (
	"context"
	"maps"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/message"
)

// Name is the database's name.
const Name = "plenum"

// Session is what a client's session must tell the tables.
type Session interface {
	// LastCommit returns the trace of the session's last traced commit.
	LastCommit(context.Context) []*message.TraceEvent
}

type database struct{ tables map[string]*table }

// NewDatabase returns the database as a site sees it.
func NewDatabase(site *cluster.Site) gms.Database {
	d := database{map[string]*table{}}
	for _, t := range tables() {
		for _, column := range t.columns {
			column.Source, column.DatabaseSource = t.name, Name
		}
		t.site = site
		d.tables[t.name] = t
	}
	return d
}

func (database) Name() string { return Name }

func (d database) GetTableInsensitive(_ *gms.Context, name string) (gms.Table, bool, error) {
	t, found := d.tables[strings.ToLower(name)]
	return t, found, nil
}

func (d database) GetTableNames(*gms.Context) ([]string, error) {
	return slices.Sorted(maps.Keys(d.tables)), nil
}

type table struct {
	name    string
	columns gms.Schema
	rows    func(*gms.Context, *cluster.Site) []gms.Row
	site    *cluster.Site
}

// collation is that of new tables, so that 'UP' finds what 'up' does.
const collation = gms.Collation_utf8mb4_0900_ai_ci

var (
	text    = types.CreateText(collation)
	number  = types.Int64
	boolean = types.Boolean
)

func column(name string, columnType gms.Type) *gms.Column {
	return &gms.Column{Name: name, Type: columnType, Nullable: true}
}

func truth(holds bool) int8 {
	if holds {
		return 1
	}
	return 0
}

func (t *table) Name() string                   { return t.name }
func (t *table) String() string                 { return t.name }
func (t *table) Schema(*gms.Context) gms.Schema { return t.columns }
func (t *table) Collation() gms.CollationID     { return collation }

type whole struct{}

func (whole) Key() []byte { return nil }

func (t *table) Partitions(*gms.Context) (gms.PartitionIter, error) {
	return gms.PartitionsToPartitionIter(whole{}), nil
}

func (t *table) PartitionRows(ctx *gms.Context, _ gms.Partition) (gms.RowIter, error) {
	rows := t.rows(ctx, t.site)
	// A survey that was cut short must not pass for one in which no site answered.
	return gms.RowsToRowIter(rows...), ctx.Err()
}
