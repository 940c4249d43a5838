package adapter

import (
	"context"
	"math"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/txn"
)

// Temporaries are a session's temporary tables. They are wholly in its memory, and end with it.
type Temporaries struct {
	txn.Scratch
	tables map[string]*catalog.Table
	// used counts the ids that have been given.
	used uint32
}

// TemporariesOf returns those of the context's session.
func TemporariesOf(ctx *gms.Context) *Temporaries { return &sessionOf(ctx).temporaries }

// Temporary returns the session's temporary table of some name, or nil.
func (s *Session) Temporary(database, name string) *catalog.Table {
	if len(s.temporaries.tables) == 0 {
		return nil
	}
	return s.temporaries.tables[catalog.TableKey(database, name)]
}

// Tables returns the tables by their TableKey. The map must not be changed.
func (t *Temporaries) Tables() map[string]*catalog.Table { return t.tables }

// Replace sets the tables, and frees the rows of those that are gone.
func (t *Temporaries) Replace(tables map[string]*catalog.Table) {
	kept := map[uint32]bool{}
	for _, table := range tables {
		kept[table.ID] = true
		t.Add(table.Fragments[0].ID)
	}
	for _, table := range t.tables {
		if !kept[table.ID] {
			t.Drop(table)
		}
	}
	t.tables = tables
}

// NewID returns the first of count consecutive ids. They count down from the top, as the cluster's count up.
func (t *Temporaries) NewID(count int) uint32 {
	t.used += uint32(count)
	return math.MaxUint32 - t.used
}

// find returns the table that a name means in a statement.
func (p *Plan) find(ctx *gms.Context, key string) *catalog.Table {
	stored := p.catalog.Tables[key]
	// A catalog has a temporary table only while that is being changed.
	if temporary := TemporariesOf(ctx).tables[key]; temporary != nil && (stored == nil || !stored.Temporary()) {
		return temporary
	}
	return stored
}

// A sequencer gives out the values of a table's sequences.
type sequencer interface {
	NextValues(ctx context.Context, sequence id.Sequence, count, floor uint64) (first uint64, err error)
}

func (p *Plan) sequencerOf(ctx *gms.Context, d *definition) sequencer {
	if d.Temporary() {
		return &TemporariesOf(ctx).Scratch
	}
	return p.engine.site
}
