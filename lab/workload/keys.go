package workload

import (
	"context"
	"sync"
	"time"

	"github.com/plenumdb/plenum/lab/history"
)

// keySpace hands out keys in shelves: runs of consecutive keys in one table. Clients crowd on a few open shelves,
// and a shelf that has had its share of writes makes way for an empty one. So conflicts are frequent, rows stay
// small, and there are always absent rows for phantoms to appear in.
type keySpace struct {
	// width is the number of keys on a shelf, and capacity the number of writes that it takes.
	width, capacity int

	mutex   sync.Mutex // guards all below
	shelves int
	open    []openShelf
	// freshest holds, for each partition, the key of the latest acknowledged write.
	freshest []int
}

type openShelf struct{ number, writes int }

func newKeySpace(config Config, width, capacity int) *keySpace {
	s := &keySpace{width: width, capacity: capacity}
	for s.shelves < max(3, config.Clients) {
		s.open = append(s.open, openShelf{number: s.shelves})
		s.shelves++
	}
	for partition := range config.Partitions {
		s.freshest = append(s.freshest, partition)
	}
	return s
}

func (s *keySpace) shelfOf(key int) int { return key / s.width }

// openKey returns a random key of an open shelf.
func (s *keySpace) openKey(c *client) int {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.keyOn(s.open[c.random.IntN(len(s.open))].number, c)
}

func (s *keySpace) keyOn(shelf int, c *client) int { return shelf*s.width + c.random.IntN(s.width) }

// privateShelf returns an empty shelf on which nobody else writes.
func (s *keySpace) privateShelf() int {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.shelves++
	return s.shelves - 1
}

// lastKey is at least as great as every key handed out.
func (s *keySpace) lastKey() int {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.shelves*s.width - 1
}

// transact runs a transaction and, if it commits, takes note of its writes.
func (s *keySpace) transact(ctx context.Context, c *client, mode history.Mode, body func(*transaction) error) error {
	var done *transaction
	if err := c.transact(ctx, mode, func(t *transaction) error { done = t; return body(t) }); err != nil {
		return err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, op := range done.Ops {
		if op.Kind == history.Read {
			continue
		}
		s.freshest[op.Key%len(s.freshest)] = op.Key
		for i := range s.open {
			if shelf := &s.open[i]; shelf.number == s.shelfOf(op.Key) {
				if shelf.writes++; shelf.writes >= s.capacity {
					*shelf = openShelf{number: s.shelves}
					s.shelves++
				}
			}
		}
	}
	return nil
}

// watchers returns probes for stale reads: each reads the freshest key of one partition, in autocommit.
//
// A site that is cut off soon has all its busy clients waiting for other sites; a watcher of a partition that the
// site leads goes on reading. The slow watchers are for a paused site. They still have an idle connection when its
// successor has committed, and their read is waiting when it wakes.
func (s *keySpace) watchers(read func(t *transaction, key int) error) []func(context.Context, *client) {
	var probes []func(context.Context, *client)
	for partition := range s.freshest {
		for _, pace := range []time.Duration{60 * time.Millisecond, time.Second} {
			probes = append(probes, func(ctx context.Context, c *client) {
				_ = c.transact(ctx, history.Autocommit, func(t *transaction) error { // The history has the error.
					s.mutex.Lock()
					key := s.freshest[partition]
					s.mutex.Unlock()
					return read(t, key)
				})
				c.rest(pace)
			})
		}
	}
	return probes
}
