package replication

import (
	"sync"

	"github.com/hashicorp/raft"
)

// cachedBytes bounds a group's cache. The library's own is bounded in entries only, and so keeps a hundred megabytes
// for each group that a bulk load or a move has written to.
const cachedBytes = 4 << 20

// logCache keeps the latest entries of a log in memory.
type logCache struct {
	raft.LogStore
	mostEntries int

	mu sync.RWMutex
	// entries have consecutive indexes.
	entries []*raft.Log
	bytes   int
}

func newLogCache(mostEntries int, log raft.LogStore) *logCache {
	return &logCache{LogStore: log, mostEntries: mostEntries}
}

// IsMonotonic tells the library whether the log below refuses gaps.
func (c *logCache) IsMonotonic() bool {
	log, ok := c.LogStore.(raft.MonotonicLogStore)
	return ok && log.IsMonotonic()
}

func (c *logCache) GetLog(index uint64, into *raft.Log) error {
	if entry := c.find(index); entry != nil {
		*into = *entry
		return nil
	}
	return c.LogStore.GetLog(index, into)
}

func (c *logCache) find(index uint64) *raft.Log {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if len(c.entries) == 0 || index < c.entries[0].Index || index > c.entries[len(c.entries)-1].Index {
		return nil
	}
	return c.entries[index-c.entries[0].Index]
}

func (c *logCache) StoreLog(entry *raft.Log) error { return c.StoreLogs([]*raft.Log{entry}) }

func (c *logCache) StoreLogs(entries []*raft.Log) error {
	if err := c.LogStore.StoreLogs(entries); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, entry := range entries {
		if n := len(c.entries); n > 0 && entry.Index != c.entries[n-1].Index+1 {
			c.entries, c.bytes = nil, 0
		}
		c.entries, c.bytes = append(c.entries, entry), c.bytes+len(entry.Data)
	}
	for len(c.entries) > c.mostEntries || c.bytes > cachedBytes {
		c.bytes -= len(c.entries[0].Data)
		c.entries[0], c.entries = nil, c.entries[1:]
	}
	return nil
}

func (c *logCache) DeleteRange(first, last uint64) error {
	c.mu.Lock()
	if n := len(c.entries); n > 0 && last >= c.entries[0].Index && first <= c.entries[n-1].Index {
		c.entries, c.bytes = nil, 0
	}
	c.mu.Unlock()
	return c.LogStore.DeleteRange(first, last)
}
