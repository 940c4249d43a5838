package replication

import (
	"sync"

	"github.com/hashicorp/raft"
)

// A FlushedLog can store entries first and make them durable later.
type FlushedLog interface {
	LogStore
	// StoreUnflushed is StoreLogs, except that the entries are durable only after Flush or any other change.
	StoreUnflushed(entries []*raft.Log)
	Flush()
}

// A flusher lets the leader flush its log while its followers flush theirs. The library would flush before it sends,
// and would commit nothing during a flush.
//
// The library counts the leader's copy of an entry as soon as it is stored. So it hears of a follower's copy only once
// the leader's is durable, and it needs one to commit. A leader that has stepped down stores a new term before it
// answers anybody, which flushes the rest.
type flusher struct {
	// log is nil if the group flushes as the library does.
	log FlushedLog
	// running counts the flushes that are under way.
	running sync.WaitGroup

	mu sync.Mutex
	// The last flush that has begun covers the leader's log of a term up to an index, and closes done.
	term, index uint64
	done        chan struct{}
}

// newFlusher leaves a group alone that has no followers, or may come to have none.
func newFlusher(config GroupConfig) *flusher {
	f := new(flusher)
	if config.Wanted == nil && len(config.Sites) > 1 {
		f.log, _ = config.Log.(FlushedLog)
	}
	return f
}

// begin returns a channel that is closed once the log is durable up to an entry that the leader of a term has stored.
func (f *flusher) begin(term, index uint64) <-chan struct{} {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.term != term || f.index < index {
		done := make(chan struct{})
		f.term, f.index, f.done = term, index, done
		f.running.Go(func() {
			f.log.Flush()
			close(done)
		})
	}
	return f.done
}
