package storage

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"pgregory.net/rapid"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

var (
	everything = &message.Span{End: []byte("\xff\xff\xff")}
	// Some keys are prefixes or direct successors of others.
	keys   = []string{"\x00", "a", "a\x00", "a\x00\x00", "ab", "a\xff", "b", "\xff", "\xff\xff"}
	anyKey = rapid.SampledFrom(keys)
)

// model keeps every version of every row, and finds one by looking at all.
type model struct {
	space    *Space
	versions map[string]map[clock.Timestamp]*message.Row
	// Reads are at or after horizon. Writes are after floor.
	horizon, floor clock.Timestamp
}

const window = 12

func (m *model) row(key string, at clock.Timestamp) (found *message.Row) {
	for timestamp, row := range m.versions[key] {
		if timestamp <= at && uint64(timestamp) > found.GetTimestamp() {
			found = row
		}
	}
	return found
}

func describe(rows ...*message.Row) string {
	var text strings.Builder
	for _, row := range rows {
		fmt.Fprintf(&text, "%q@%d=%q,%v ", row.GetKey(), row.GetTimestamp(), row.GetValue(), row.GetDeleted())
	}
	return text.String()
}

func drawSpans(t *rapid.T) (spans []*message.Span) {
	bounds := rapid.SliceOfDistinct(anyKey, rapid.ID).Draw(t, "bounds")
	slices.Sort(bounds)
	for i := 0; i < len(bounds); i++ {
		span := message.Point([]byte(bounds[i]))
		if i+1 < len(bounds) && rapid.Bool().Draw(t, "range") {
			span.End = []byte(bounds[i+1])
			i += rapid.IntRange(0, 1).Draw(t, "gap")
		}
		spans = append(spans, span)
	}
	if spans == nil {
		return []*message.Span{everything}
	}
	return spans
}

func (m *model) put(t *rapid.T) {
	write(m.space, func(batch *Batch) {
		for range rapid.IntRange(1, 6).Draw(t, "writes") {
			key, at := anyKey.Draw(t, "key"), m.floor+clock.Timestamp(rapid.IntRange(1, window).Draw(t, "at"))
			row, repeated := m.versions[key][at]
			if !repeated {
				row = &message.Row{Key: []byte(key), Timestamp: uint64(at), Deleted: rapid.Bool().Draw(t, "deleted")}
				if !row.Deleted {
					row.Value = rapid.SliceOfN(rapid.Byte(), 0, 2).Draw(t, "value")
				}
			}
			want := uint64(at) > m.row(key, clock.Newest).GetTimestamp()
			if newest := batch.Put(row, at); newest != want {
				t.Fatalf("Put of %s reports %v", describe(row), newest)
			}
			if m.versions[key] == nil {
				m.versions[key] = map[clock.Timestamp]*message.Row{}
			}
			m.versions[key][at] = row
		}
	})
}

func (m *model) purge(t *rapid.T) {
	span := drawSpans(t)[0]
	write(m.space, func(b *Batch) { b.Purge(span) })
	maps.DeleteFunc(m.versions, func(key string, _ map[clock.Timestamp]*message.Row) bool { return span.Contains([]byte(key)) })
	m.floor += window
}

func (m *model) collect(t *rapid.T) {
	m.horizon += clock.Timestamp(rapid.IntRange(0, window).Draw(t, "advance"))
	m.floor = max(m.floor, m.horizon)
	needed, limit := rapid.SliceOfN(anyKey, 0, 2).Draw(t, "needed"), rapid.IntRange(1, 3).Draw(t, "limit")
	for more := true; more; {
		write(m.space, func(b *Batch) {
			more = b.Collect(m.horizon, limit, func(key []byte) bool { return slices.Contains(needed, string(key)) })
		})
	}
	if len(needed) == 0 && m.space.HasGarbage(m.horizon) {
		t.Fatal("garbage is left")
	}
	for _, key := range keys {
		if row := m.row(key, clock.Newest); row.GetDeleted() && row.Timestamp <= uint64(m.horizon) && !slices.Contains(needed, key) {
			delete(m.versions, key)
		}
	}
}

func (m *model) read(t *rapid.T) {
	query := Query{
		Spans: drawSpans(t), At: clock.Timestamp(rapid.Uint64Range(uint64(m.horizon), uint64(m.floor+window)).Draw(t, "at")),
		Reverse: rapid.Bool().Draw(t, "reverse"), Tombstones: rapid.Bool().Draw(t, "tombstones"),
		Limit: rapid.IntRange(1, len(keys)+1).Draw(t, "limit"),
	}
	order := slices.Clone(keys)
	if query.Reverse {
		slices.Reverse(order)
	}
	var want Page
	for _, key := range order {
		if !slices.ContainsFunc(query.Spans, func(span *message.Span) bool { return span.Contains([]byte(key)) }) {
			continue
		}
		row := m.row(key, query.At)
		visible := row != nil && (query.Tombstones || !row.Deleted)
		if len(want.Rows) == query.Limit {
			want.More = want.More || visible
			continue
		}
		want.Newer = want.Newer || m.row(key, clock.Newest) != row
		if visible {
			want.Rows = append(want.Rows, row)
		}
	}
	got := m.space.Read(query)
	if describe(got.Rows...) != describe(want.Rows...) || got.Newer != want.Newer {
		t.Fatalf("read %s newer %v\nwant %s newer %v", describe(got.Rows...), got.Newer, describe(want.Rows...), want.Newer)
	}
	if want.More && !got.More || got.More && len(got.Rows) < query.Limit {
		t.Fatalf("More is %v after %d rows", got.More, len(got.Rows))
	}
}

func (m *model) check(t *rapid.T) {
	for _, key := range keys {
		for _, at := range []clock.Timestamp{m.horizon, m.floor + window/2, clock.Newest} {
			if got, want := describe(m.space.Row([]byte(key), at)), describe(m.row(key, at)); got != want {
				t.Fatalf("at %d found %s, want %s", at, got, want)
			}
		}
	}
}

func TestVersionsAgreeWithModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		store, err := Open(testOptions(vfs.NewMem(), testDir), testIdentity)
		if err != nil {
			t.Fatal(err)
		}
		defer store.Close()
		for _, neighbour := range []id.Participant{254, 256} {
			put(store.Space(neighbour), "a", "of another space", 1)
		}
		m := &model{space: store.Space(255), versions: map[string]map[clock.Timestamp]*message.Row{}}
		t.Repeat(map[string]func(*rapid.T){
			"put": m.put, "put more": m.put, "read": m.read, "read more": m.read, "purge": m.purge, "collect": m.collect,
			"": m.check,
			"move to tables": func(t *rapid.T) {
				if rapid.IntRange(0, 3).Draw(t, "chance") == 3 && store.db.Flush() != nil {
					t.Fatal("the flush failed")
				}
			},
		})
	})
}

func TestCollectLeavesOnlyWhatCanBeRead(t *testing.T) {
	space := open(t, vfs.NewMem()).Space(1)
	for at := clock.Timestamp(1); at <= 100; at++ {
		put(space, "hot", fmt.Sprint(at), at)
	}
	put(space, "gone", "value", 1)
	write(space, func(b *Batch) { b.Put(&message.Row{Key: []byte("gone"), Deleted: true}, 2) })
	if space.HasGarbage(1) || !space.HasGarbage(2) || !space.HasGarbage(clock.Newest) {
		t.Error("garbage does not begin with the first replaced version")
	}
	for _, step := range []struct {
		horizon clock.Timestamp
		stored  int
	}{{1, 103}, {90, 11}, {clock.Newest, 1}} {
		write(space, func(b *Batch) { b.Collect(step.horizon, 10, func([]byte) bool { return false }) })
		if got := len(contents(space)); got != step.stored {
			t.Errorf("horizon %d leaves %d keys, want %d", step.horizon, got, step.stored)
		}
	}
}

func TestLargeRowsEndAPageEarly(t *testing.T) {
	space := open(t, vfs.NewMem()).Space(1)
	for _, key := range keys {
		put(space, key, strings.Repeat("x", pageBytes/2), 1)
	}
	page := space.Read(Query{Spans: []*message.Span{everything}, At: 1, Limit: 100})
	if len(page.Rows) != 2 || !page.More {
		t.Errorf("the page has %d rows, and More is %v", len(page.Rows), page.More)
	}
}
