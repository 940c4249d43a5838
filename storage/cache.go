package storage

import (
	"sync"

	"github.com/VictoriaMetrics/fastcache"
)

// largestCached keeps a few large rows from pushing out many small ones.
const largestCached = 16 << 10

// The cache holds the values of recently used keys, and remembers those that have none. It answers in a twentieth of
// the time that Pebble takes to search its memtables and levels.
//
// It never differs from the store. A batch takes its keys out before it commits and puts them back afterwards, and a
// value that was read from Pebble goes in only if no batch was committing meanwhile.
type cache struct {
	values *fastcache.Cache

	mu sync.Mutex
	// changing counts the changes that are under way, and changed those that have ended.
	changing, changed uint64
}

// get returns a copy of the value of key, or nil if there is none. If the key is not in the cache, it calls read.
func (c *cache) get(key []byte, read func() []byte) []byte {
	if value, found := c.peek(key); found {
		return value
	}
	c.mu.Lock()
	before := c.changed
	c.mu.Unlock()

	value := read()

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.changing == 0 && c.changed == before {
		c.put(change{key, value})
	}
	return value
}

func (c *cache) peek(key []byte) (value []byte, found bool) { return c.values.HasGet(nil, key) }

func (c *cache) put(known change) {
	// An empty value, which only damage makes, would come back as none.
	if size := len(known.value); known.value == nil || size > 0 && size <= largestCached {
		c.values.Set(known.key, known.value)
	}
}

// during runs commit, which makes the given changes to the store. Nothing else may change those keys meanwhile.
func (c *cache) during(changes []change, commit func()) {
	defer c.beginChange()()
	for _, each := range changes {
		c.values.Del(each.key)
	}
	commit()
	for _, each := range changes {
		c.put(each)
	}
}

// duringAny runs commit, which may change any key.
func (c *cache) duringAny(commit func()) {
	defer c.beginChange()()
	c.values.Reset()
	commit()
}

func (c *cache) beginChange() (end func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.changing++
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.changing--
		c.changed++
	}
}
