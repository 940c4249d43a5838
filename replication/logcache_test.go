package replication

import (
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/hashicorp/raft"
)

func TestLogCacheAnswersAsItsLogAndStaysSmall(t *testing.T) {
	random, log, data := rand.New(rand.NewPCG(1, 1)), raft.NewInmemStore(), make([]byte, cachedBytes+1)
	cache, next := newLogCache(8, log), uint64(1)
	for term := range uint64(2000) {
		var err error
		switch back := random.Uint64N(min(next, 12)); random.IntN(12) {
		case 0:
			next -= back
			err = cache.DeleteRange(next, next+back)
		case 1:
			err = cache.DeleteRange(next-back-1, next-back-1)
		case 2:
			next += back // As after a snapshot.
		default:
			err = cache.StoreLog(&raft.Log{Index: next, Term: term, Data: data[:len(data)>>random.IntN(12)]})
			next++
		}
		if err != nil || cache.bytes > cachedBytes || len(cache.entries) > 8 {
			t.Fatalf("%d entries of %d bytes: %v", len(cache.entries), cache.bytes, err)
		}
		for index := max(next, 15) - 15; index <= next; index++ {
			var got, want raft.Log
			if err := cache.GetLog(index, &got); !errors.Is(err, log.GetLog(index, &want)) || got.Term != want.Term {
				t.Fatalf("entry %d is of term %d, not %d: %v", index, got.Term, want.Term, err)
			}
		}
	}
}
