package storage

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/message"
)

// A frozen space reads each key from Pebble, and so tells what the cache and the finder must answer.
func TestManyKeysAndScansAgreeWithPebble(t *testing.T) {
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
					value := bytes.Repeat([]byte{byte(at)}, []int{0, 1, 200, 16 << 10}[random.IntN(100)/33])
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
		keys := draw()
		scan := query
		scan.Spans, scan.Limit = []*message.Span{{Start: keys[0], End: keys[len(keys)-1]}}, 1+random.IntN(200)
		if got, want := space.Read(scan), frozen.Read(scan); describe(got.Rows...) != describe(want.Rows...) || got.More != want.More {
			t.Fatalf("at %d:\nscanned %.300s, %t\nwant    %.300s, %t", at, describe(got.Rows...), got.More, describe(want.Rows...), want.More)
		}
		frozen.Close()
		if got := space.Read(query).Rows; describe(got...) != describe(want...) {
			t.Fatalf("at %d:\nread %.300s\nwant %.300s", at, describe(got...), describe(want...))
		}
	}
}
