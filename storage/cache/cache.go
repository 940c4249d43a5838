// Package cache keeps ranges of a sorted store in memory.
//
// It holds a range whole or not at all, so it answers scans and knows which keys are absent. A log-structured store
// has to search its memtables and levels for either.
//
// It never differs from the store. The ranges that a batch changes are hidden while it commits, and what is loaded
// from the store goes in only as far as nothing has changed it meanwhile.
package cache

import (
	"sync"

	"github.com/tidwall/btree"
)

// Cache is safe for concurrent use.
type Cache struct {
	// mu guards all fields and leaves. It is never held while the store is used.
	mu sync.RWMutex
	// leaves are disjoint, and kept by their starts.
	leaves btree.Map[string, *leaf]
	frames frames
	// hand is the key at which eviction goes on.
	hand string
	// committing counts the changes that are under way. No load begins meanwhile.
	committing int
}

// New returns a cache of about so many bytes, which must be closed.
func New(bytes int) (*Cache, error) {
	c := new(Cache)
	return c, c.frames.open(bytes)
}

// Close frees the cache's memory. From then on it holds nothing.
func (c *Cache) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.leaves.Clear()
	c.committing++
	return c.frames.close()
}

// Get returns a copy of the value of a key, which is nil if there is none, unless the cache does not know.
func (c *Cache) Get(key []byte) (value []byte, known bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	l := c.use(key)
	if l == nil {
		return nil, false
	}
	if place, found := l.search(key); found {
		_, stored := l.entry(place)
		value = append([]byte{}, stored...)
	}
	return value, true
}

// Scan returns a copy of at most so many of the first entries from start up to a later end, unless the cache does not
// know what is at start. It may return fewer. Further entries may lie from next on, which is nil if there are none.
func (c *Cache) Scan(start, end []byte, most int) (run Run, count int, next []byte, known bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	l := c.use(start)
	if l == nil {
		return nil, 0, nil, false
	}
	from, _ := l.search(start)
	to := len(l.slots)
	if l.end < string(end) {
		next = []byte(l.end)
	} else {
		to, _ = l.search(end)
	}
	if to-from > most {
		to = from + most
		key, _ := l.entry(to)
		next = append(next[:0], key...)
	}
	return append(run, l.run[l.offset(from):l.offset(to)]...), to - from, next, true
}

// use returns the leaf that answers for a key, or nil.
func (c *Cache) use(key []byte) *leaf {
	l := c.covering(key)
	if l == nil || l.hidden {
		return nil
	}
	if !l.used.Load() {
		l.used.Store(true)
	}
	return l
}

func (c *Cache) covering(key []byte) (found *leaf) {
	c.leaves.Descend(string(key), func(_ string, l *leaf) bool {
		if string(key) < l.end {
			found = l
		}
		return false
	})
	return found
}

// from returns the first leaf that starts at key or later, or nil.
func (c *Cache) from(key string) (found *leaf) {
	c.leaves.Ascend(key, func(_ string, l *leaf) bool {
		found = l
		return false
	})
	return found
}

func (c *Cache) drop(l *leaf) {
	c.leaves.Delete(l.start)
	if !l.loading() {
		c.frames.put(l.run)
	}
}

// frame returns an empty frame. To get one it may evict any leaf but the spared one.
func (c *Cache) frame(spared *leaf) Run {
	for c.frames.exhausted() {
		l := c.from(c.hand)
		if l == nil {
			c.hand = ""
			continue
		}
		if c.hand = l.end; l != spared && !l.loading() && !l.used.Swap(false) {
			c.drop(l)
		}
	}
	return c.frames.get()
}
