package ordering

import (
	"math/rand/v2"
	"testing"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/message"
)

// The twin keeps a timestamp for every key. Above its floor the cache must be exact.
func TestTheCacheAgreesWithATwinThatForgetsNothing(t *testing.T) {
	const keys = 200
	for _, limit := range []int{cacheBytes, 20 * markBytes} {
		random, cache := rand.New(rand.NewPCG(1, uint64(limit))), newReadCache(0, limit)
		var twin [keys]clock.Timestamp
		for step := range clock.Timestamp(1500) {
			first, at := random.IntN(keys), 1+step+clock.Timestamp(random.IntN(40))
			span, end := message.Point([]byte{byte(first)}), first+1
			if random.IntN(4) == 0 {
				end = min(first+1+random.IntN(12), keys)
				span.End = []byte{byte(end)}
			}
			cache.raise(span, at)
			for key := first; key < end; key++ {
				twin[key] = max(twin[key], at)
			}

			for key, wanted := range twin {
				got := cache.floor
				if found := cache.after(message.Point([]byte{byte(key)}), 0); found != nil {
					got = found.at
				}
				if got != max(wanted, cache.floor) {
					t.Fatalf("step %d: key %d was read at %d, and the cache says %d with the floor %d", step, key, wanted, got, cache.floor)
				}
			}
			size := 0
			cache.marks.Scan(func(m mark) bool { size += m.size(); return true })
			if size != cache.bytes || size > limit {
				t.Fatalf("step %d: the marks take %d bytes, counted as %d, with a limit of %d", step, size, cache.bytes, limit)
			}
		}
		if forgot := cache.floor > 0; forgot != (limit < cacheBytes) {
			t.Errorf("with a limit of %d the floor is %d", limit, cache.floor)
		}
	}
}
