package storage

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/VictoriaMetrics/fastcache"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/message"
)

func TestAValueThatWasOvertakenIsNotCached(t *testing.T) {
	key, old, next := []byte("key"), []byte("old"), []byte("next")
	for name, overtake := range map[string]func(c *cache, read func(meanwhile func())){
		"a change during the read": func(c *cache, read func(func())) {
			read(func() { c.during([]change{{key, next}}, func() {}) })
		},
		"a purge during the read": func(c *cache, read func(func())) { read(func() { c.duringAny(func() {}) }) },
		"a read during the purge": func(c *cache, read func(func())) { c.duringAny(func() { read(func() {}) }) },
	} {
		c := &cache{values: fastcache.New(1)}
		overtake(c, func(meanwhile func()) {
			c.get(key, func() []byte {
				meanwhile()
				return old
			})
		})
		if got := c.get(key, func() []byte { return next }); !bytes.Equal(got, next) {
			t.Errorf("after %s the cache holds %q", name, got)
		}
	}
}

// A frozen space reads each key from Pebble, and so tells what the cache and the finder must answer.
func TestManyKeysAtOnceAgreeWithPebble(t *testing.T) {
	space, random := open(t, vfs.NewMem()).Space(1), rand.New(rand.NewPCG(1, 1))
	draw := func() (keys [][]byte) {
		for number, odds := random.IntN(100), 1+random.IntN(8); number < 300; number += 1 + random.IntN(odds) {
			keys = append(keys, fmt.Appendf(nil, "%03d", number))
		}
		return keys
	}
	for at := clock.Timestamp(1); at <= 200; at++ {
		write(space, func(batch *Batch) {
			for range random.IntN(3) {
				var rows []*message.Row
				for _, key := range draw() {
					value := bytes.Repeat([]byte{byte(at)}, []int{0, 1, 50, largestCached}[random.IntN(100)/33])
					rows = append(rows, &message.Row{Key: key, Value: value, Deleted: len(value) == 0})
				}
				batch.PutAll(rows, at, func(*message.Row) {})
				if keys := draw(); random.IntN(8) == 0 {
					batch.Purge(&message.Span{Start: keys[0], End: keys[len(keys)/2]})
				}
			}
		})
		query := Query{At: at - clock.Timestamp(random.IntN(2)), Reverse: random.IntN(2) == 0, Tombstones: true, Limit: 300}
		var want []*message.Row
		frozen := space.Freeze()
		for _, key := range draw() {
			query.Spans = append(query.Spans, message.Point(key))
			if row := frozen.Row(key, query.At); row != nil && query.Reverse {
				want = append([]*message.Row{row}, want...)
			} else if row != nil {
				want = append(want, row)
			}
		}
		frozen.Close()
		if got := space.Read(query).Rows; describe(got...) != describe(want...) {
			t.Fatalf("at %d:\nread %.300s\nwant %.300s", at, describe(got...), describe(want...))
		}
	}
}
