package workload

import (
	"context"
	"fmt"

	"github.com/plenumdb/plenum/lab/history"
)

// registers is the register workload: reads, blind writes and read-then-write transactions, each on one row.
type registers struct {
	workload *Workload
	keys     *keySpace
}

func newRegisters(w *Workload) *registers {
	// Registers retire early, because the cost of checking one grows faster than its history.
	width := w.config.Partitions
	return &registers{w, newKeySpace(w.config, width, 30*width)}
}

func (r *registers) tables() []table {
	return r.workload.tablesOf("registers", "k INT PRIMARY KEY, v INT NOT NULL")
}

func (r *registers) fill() []string { return nil }

func (r *registers) table(key int) string {
	return r.workload.tableName("registers", r.keys.shelfOf(key))
}

func (r *registers) read(t *transaction, key int) error {
	return t.read(history.Op{Kind: history.Read, Key: key}, fmt.Sprintf("SELECT k, v FROM %s WHERE k = %d", r.table(key), key))
}

func (r *registers) set(t *transaction, key int) error {
	value := r.workload.uniqueValue()
	statement := fmt.Sprintf("REPLACE INTO %s VALUES (%d, %d)", r.table(key), key, value)
	if t.client.oneIn(2) {
		statement = fmt.Sprintf("INSERT INTO %s VALUES (%d, %d) ON DUPLICATE KEY UPDATE v = %[3]d", r.table(key), key, value)
	}
	return t.write(history.Op{Kind: history.Write, Key: key, Value: value}, statement)
}

func (r *registers) step(ctx context.Context, c *client) {
	key := r.keys.openKey(c)
	// The history has the errors.
	switch c.random.IntN(3) {
	case 0:
		_ = c.transact(ctx, c.anyMode(), func(t *transaction) error { return r.read(t, key) })
	case 1:
		_ = r.keys.transact(ctx, c, history.Autocommit, func(t *transaction) error { return r.set(t, key) })
	default:
		_ = r.keys.transact(ctx, c, history.Locking, func(t *transaction) error {
			if err := r.read(t, key); err != nil {
				return err
			}
			t.dawdle()
			if err := r.set(t, key); err != nil {
				return err
			}
			return t.finish()
		})
	}
}

func (r *registers) probes() []func(context.Context, *client) { return r.keys.watchers(r.read) }

func (r *registers) write(ctx context.Context, c *client) error {
	for range r.workload.config.Engines {
		first := r.keys.privateShelf() * r.keys.width
		for key := first; key < first+r.keys.width; key++ {
			if err := c.transact(ctx, history.Autocommit, func(t *transaction) error { return r.set(t, key) }); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *registers) readAll(t *transaction, _ bool) error {
	return t.read(history.Op{Kind: history.Read, Through: r.keys.lastKey()}, selectAll("v", r.tables())...)
}
