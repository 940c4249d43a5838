package cache

import (
	"bytes"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tidwall/btree"
)

// A model is a store with a cache before it. Keys that start with "a" have one limit, and those with "b" another.
type model struct {
	*testing.T
	*Cache
	random *rand.Rand
	stored btree.Map[string, []byte]
	// answered counts the questions to which the cache knew the answer.
	answered int
}

func newModel(t *testing.T, frames int, seed uint64) *model {
	c, err := New(frames * frameBytes)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	})
	return &model{T: t, Cache: c, random: rand.New(rand.NewPCG(seed, 1))}
}

func limitOf(key []byte) []byte { return []byte{key[0] + 1} }

func (m *model) within(start, end []byte) (entries []Change) {
	m.stored.Ascend(string(start), func(key string, value []byte) bool {
		if key < string(end) {
			entries = append(entries, Change{[]byte(key), value})
		}
		return key < string(end)
	})
	return entries
}

// load reads the store as it is when the load begins, as an iterator does.
func (m *model) load(key []byte, meanwhile func()) bool {
	return m.Load(key, limitOf(key), func(start, end []byte) iter.Seq2[[]byte, []byte] {
		entries := m.within(start, end)
		meanwhile()
		return func(yield func(key, value []byte) bool) {
			for i := 0; i < len(entries) && yield(entries[i].Key, entries[i].Value); i++ {
			}
		}
	})
}

// change runs meanwhile both before and after the store takes the changes.
func (m *model) change(meanwhile func(), changes ...Change) {
	m.During(changes, func() {
		meanwhile()
		for _, c := range changes {
			if m.stored.Delete(string(c.Key)); c.Value != nil {
				m.stored.Set(string(c.Key), c.Value)
			}
		}
		meanwhile()
	})
}

func (m *model) purge(start, end []byte, meanwhile func()) {
	m.Without(start, end, func() {
		meanwhile()
		for _, entry := range m.within(start, end) {
			m.stored.Delete(string(entry.Key))
		}
		meanwhile()
	})
}

func (m *model) check(start, end []byte, most int) {
	m.Helper()
	want, _ := m.stored.Get(string(start))
	if got, known := m.Get(start); known && (!bytes.Equal(got, want) || (got == nil) != (want == nil)) {
		m.Fatalf("%s is %.10q in the cache and %.10q in the store", start, got, want)
	}
	run, count, next, known := m.Scan(start, end, most)
	if !known {
		return
	}
	m.answered++
	if next != nil {
		end = next
	}
	var got []Change
	for len(run) > 0 {
		var entry Change
		entry.Key, entry.Value, run = run.Cut()
		got = append(got, entry)
	}
	same := func(a, b Change) bool { return bytes.Equal(a.Key, b.Key) && bytes.Equal(a.Value, b.Value) }
	if want := m.within(start, end); count != len(got) || count > most || !slices.EqualFunc(got, want, same) {
		m.Fatalf("%d entries from %s to %s are\n%.10q, want\n%.10q", count, start, end, got, want)
	}
}

// key returns keys that are short, that differ only far from their start, and that are each other's prefixes.
func (m *model) key() []byte {
	key := fmt.Appendf(nil, "%c%s%d", "ab"[m.random.IntN(2)], []string{"", "with a long beginning in common"}[m.random.IntN(2)], m.random.IntN(200))
	return append(key, make([]byte, m.random.IntN(8)/6)...)
}

func (m *model) value() []byte {
	size := []int{-1, 0, 9, 9, 200, 200, 200, 1000}[m.random.IntN(8)]
	if size < 0 {
		return nil
	} else if m.random.IntN(100) == 0 {
		size = largestEntry - m.random.IntN(50)
	}
	return bytes.Repeat([]byte{byte(m.random.Uint32())}, size)
}

// step does something at random, in the midst of which it takes further steps. Only one at a time writes.
func (m *model) step(depth int, writing bool) {
	meanwhile := func(writing bool) func() {
		return func() {
			for range m.random.IntN(max(4-depth, 1)) {
				m.step(depth+1, writing)
			}
		}
	}
	key := m.key()
	switch choice := m.random.IntN(200); {
	case choice < 50:
		m.load(key, meanwhile(writing))
	case choice < 100 && !writing:
		changes := []Change{{key, m.value()}}
		for range m.random.IntN(6) {
			changes = append(changes, Change{m.key(), m.value()})
		}
		m.change(meanwhile(true), changes...)
	case choice == 100 && !writing:
		m.purge(key, append(slices.Clone(key), '5'), meanwhile(true))
	default:
		m.check(key, slices.MaxFunc([][]byte{key, m.key()}, bytes.Compare), 1+m.random.IntN(60))
	}
}

func TestCacheNeverDiffersFromTheStore(t *testing.T) {
	for seed, frames := range []int{0, 3, 10, 30, 1000} {
		m := newModel(t, frames, uint64(seed))
		for range 10000 {
			m.step(0, false)
		}
		if m.answered < 200 {
			t.Errorf("with %d frames the cache has answered only %d times", frames, m.answered)
		}
		if held := len(m.frames.whole)/frameBytes - int(m.frames.left.Load()); held != m.leaves.Len() {
			t.Errorf("%d leaves hold %d frames", m.leaves.Len(), held)
		}
	}
}

func nothing() {}

func numbered(number int) []byte { return fmt.Appendf(nil, "a%05d", number) }

const rowsPerFrame = 40

var row = make([]byte, frameBytes/rowsPerFrame-entryHeader-len(numbered(0)))

func TestFramesAreWellFilled(t *testing.T) {
	const rows = 100 * rowsPerFrame
	m := newModel(t, 1000, 1)
	m.load([]byte("a"), nothing)
	m.change(nothing, Change{[]byte("az"), []byte("of the next table")})
	for number := range rows {
		m.change(nothing, Change{numbered(number), row})
	}
	if leaves := m.leaves.Len(); leaves > 102 {
		t.Errorf("ascending keys for 100 frames take %d", leaves)
	}
	m.Without([]byte("a"), []byte("b"), nothing)
	for _, number := range m.random.Perm(rows) {
		m.load(numbered(number), nothing)
	}
	if leaves := m.leaves.Len(); leaves > 170 {
		t.Errorf("keys for 100 frames take %d when they are loaded at random", leaves)
	}
}

func TestKeysInUseOutlastAScan(t *testing.T) {
	m := newModel(t, 10, 1)
	for number := range 100 * rowsPerFrame {
		m.change(nothing, Change{numbered(number), row})
	}
	missed := 0
	for number := range 100 * rowsPerFrame {
		if _, known := m.Get(numbered(0)); !known {
			missed++
			m.load(numbered(0), nothing)
		}
		m.load(numbered(number), nothing)
	}
	if missed > 10*rowsPerFrame {
		t.Errorf("the key that is read all the time was missed %d times", missed)
	}
}

func TestClosedCacheHoldsNothing(t *testing.T) {
	c, err := New(0)
	if err != nil {
		t.Fatal(err)
	}
	m := &model{T: t, Cache: c}
	m.load([]byte("a"), nothing)
	if m.load([]byte("b"), func() { err = c.Close() }) || m.load([]byte("c"), nothing) || err != nil {
		t.Errorf("a load has succeeded, or closing has failed: %v", err)
	}
	if _, known := c.Get([]byte("a")); known {
		t.Error("a key is still known")
	}
}
