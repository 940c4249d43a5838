package planner

import (
	"bytes"

	"github.com/dolthub/go-mysql-server/sql"
)

// A Change returns what a statement makes of a row, which is nil for a deletion. It must have no effect.
type Change func(before sql.Row) (after sql.Row, err error)

// Foresee tells an exclusive read of a single row what will become of it. The read then also locks the index entries
// that are going to change, which spares the statement a second round trip. It knows them from the site's own copy of
// the row, so they are a guess: if that copy is behind, some locks are of no use, and the right ones follow as usual.
func (r *Rows) Foresee(change Change) { r.change = change }

// foreseenKeys returns the keys of those entries, as far as they are in the row's fragment.
func (r *Rows) foreseenKeys(row address) (keys [][]byte) {
	if r.change == nil {
		return nil
	}
	stored := r.tx.Peek(row.fragment, row.key)
	if stored == nil {
		return nil
	}
	old, next, err := r.plan.Table.entriesAround(stored, r.change)
	if err != nil {
		return nil // The statement itself will meet the error, if it is real.
	}
	for i := 1; i < len(old); i++ {
		changed := []entry{old[i]}
		if next != nil && bytes.Equal(old[i].key, next[i].key) {
			continue
		} else if next != nil {
			changed = append(changed, next[i])
		}
		for _, e := range changed {
			if e.fragment == row.fragment {
				keys = append(keys, e.key)
			}
		}
	}
	return keys
}
