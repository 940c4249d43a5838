package workload

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/plenumdb/plenum/lab/history"
)

// lists is the append workload. A row holds a list as text, and its shelf and length in a secondary index, so
// every append also moves an index entry, perhaps into the range of somebody's predicate.
type lists struct {
	workload *Workload
	keys     *keySpace
}

func newLists(w *Workload) *lists {
	// With two keys of each partition on a shelf, a transaction may stay in one fragment or leave it.
	width := max(4, 2*w.config.Partitions)
	return &lists{w, newKeySpace(w.config, width, 5*width)}
}

func (l *lists) tables() []table {
	return l.workload.tablesOf("lists",
		"k INT PRIMARY KEY, shelf INT NOT NULL, size INT NOT NULL, items TEXT NOT NULL, KEY by_size (shelf, size)")
}

func (l *lists) fill() []string { return nil }

func (l *lists) table(shelf int) string { return l.workload.tableName("lists", shelf) }

func (l *lists) push(t *transaction, key int) error {
	value, shelf := l.workload.uniqueValue(), l.keys.shelfOf(key)
	return t.write(history.Op{Kind: history.Push, Key: key, Value: value}, fmt.Sprintf(
		"INSERT INTO %s VALUES (%d, %d, 1, '%d') ON DUPLICATE KEY UPDATE size = size + 1, items = CONCAT(items, ' %[4]d')",
		l.table(shelf), key, shelf, value))
}

func (l *lists) readKey(t *transaction, key int) error {
	query := fmt.Sprintf("SELECT k, items FROM %s WHERE k = %d", l.table(l.keys.shelfOf(key)), key)
	if t.Mode == history.Locking && t.client.oneIn(8) {
		query += " FOR UPDATE"
	}
	return t.read(history.Op{Kind: history.Read, Key: key}, query)
}

// readRange reads the key and some of its neighbours by the primary key.
func (l *lists) readRange(t *transaction, key int) error {
	shelf := l.keys.shelfOf(key)
	op := history.Op{Kind: history.Read, Key: min(key, l.keys.keyOn(shelf, t.client)), Through: max(key, l.keys.keyOn(shelf, t.client))}
	return t.read(op, fmt.Sprintf("SELECT k, items FROM %s WHERE k BETWEEN %d AND %d", l.table(shelf), op.Key, op.Through))
}

// readIndex reads the lists of the key's shelf that have reached a length, by the secondary index.
func (l *lists) readIndex(t *transaction, key, atLeast int) error {
	shelf := l.keys.shelfOf(key)
	first := shelf * l.keys.width
	return t.read(history.Op{Kind: history.Read, Key: first, Through: first + l.keys.width - 1, AtLeast: atLeast, Indexed: true},
		fmt.Sprintf("SELECT k, items FROM %s WHERE shelf = %d AND size >= %d", l.table(shelf), shelf, atLeast))
}

// readSomehow reads by key, by range or by a predicate that asks for a length of at most longest.
func (l *lists) readSomehow(t *transaction, key, longest int) error {
	switch t.client.random.IntN(4) {
	case 0:
		return l.readRange(t, key)
	case 1:
		return l.readIndex(t, key, 1+t.client.random.IntN(longest))
	default:
		return l.readKey(t, key)
	}
}

func (l *lists) step(ctx context.Context, c *client) {
	// A shape has an r for each read, a w for each append, and an x for either.
	mode, shape := history.Locking, ""
	switch roll := c.random.IntN(20); {
	case roll < 2:
		mode, shape = history.Autocommit, "w"
	case roll < 4:
		mode, shape = history.Autocommit, "r"
	case roll < 7:
		mode, shape = history.Snapshot, "rrr"
	case roll < 9:
		shape = "rr"
	case roll < 13:
		shape = "rw"
	case roll < 16:
		shape = "www"[c.random.IntN(2):]
	default:
		shape = "xxxxx"[c.random.IntN(4):]
	}
	_ = l.keys.transact(ctx, c, mode, func(t *transaction) (err error) { // The history has the error.
		key := l.keys.openKey(c)
		for _, letter := range shape {
			if letter == 'w' || letter == 'x' && c.oneIn(2) {
				err = l.push(t, key)
			} else {
				err = l.readSomehow(t, key, 4)
			}
			if err != nil {
				return err
			}
			t.dawdle()
			// Cycles need transactions that meet twice, so most stay on their shelf.
			if key = l.keys.keyOn(l.keys.shelfOf(key), c); c.oneIn(4) {
				key = l.keys.openKey(c)
			}
		}
		return t.finish()
	})
}

func (l *lists) probes() []func(context.Context, *client) {
	return append(l.keys.watchers(l.readKey), l.duel)
}

// duel probes whether a read stays protected for as long as a failover or a restart takes. The client reads x and
// lingers, while a rival at any site tries to append to x and y. Then the client reads y or appends to it. If
// the rival got in between and both commit, they form a cycle. The shelf is theirs alone, so that the busy
// clients do not queue up behind them.
func (l *lists) duel(ctx context.Context, c *client) {
	shelf := l.keys.privateShelf()
	x := l.keys.keyOn(shelf, c)
	y := shelf*l.keys.width + (x+1+c.random.IntN(l.keys.width-1))%l.keys.width
	length := 1
	if c.oneIn(2) && c.transact(ctx, history.Autocommit, func(t *transaction) error { return l.push(t, x) }) == nil {
		length = 2
	}
	over, end := context.WithCancel(ctx)
	rival := &client{
		workload: l.workload, site: c.random.IntN(len(l.workload.sites)), stop: over.Done(),
		random: rand.New(rand.NewPCG(c.random.Uint64(), 0)),
	}
	mode := history.Locking
	if c.oneIn(6) {
		mode = history.Snapshot
	}
	var group sync.WaitGroup
	_ = c.transact(ctx, mode, func(t *transaction) error { // The history has the error.
		if err := l.readSomehow(t, x, length); err != nil {
			return err
		}
		group.Go(func() {
			defer rival.disconnect()
			for over.Err() == nil && l.pushAll(ctx, rival, x, y) != nil {
				rival.rest(retryPeriod)
			}
		})
		if c.rest(1200 * time.Millisecond); mode == history.Snapshot || c.oneIn(3) {
			return l.readKey(t, y)
		}
		return l.push(t, y)
	})
	end()
	group.Wait()
	// A leader hands over only when nobody holds locks, and that must happen too.
	c.rest(300 * time.Millisecond)
}

func (l *lists) pushAll(ctx context.Context, c *client, keys ...int) error {
	return c.transact(ctx, history.Locking, func(t *transaction) error {
		for _, key := range keys {
			if err := l.push(t, key); err != nil {
				return err
			}
		}
		return nil
	})
}

func (l *lists) write(ctx context.Context, c *client) error {
	var keys []int
	for range l.workload.config.Engines {
		first := l.keys.privateShelf() * l.keys.width
		for partition := range l.workload.config.Partitions {
			keys = append(keys, first+partition)
		}
	}
	return l.pushAll(ctx, c, keys...)
}

func (l *lists) readAll(t *transaction, indexed bool) error {
	var queries []string
	for _, table := range l.tables() {
		query := "SELECT k, items FROM " + table.name
		if indexed {
			query += " FORCE INDEX (by_size) WHERE shelf >= 0"
		}
		queries = append(queries, query)
	}
	return t.read(history.Op{Kind: history.Read, Through: l.keys.lastKey(), Indexed: indexed}, queries...)
}
