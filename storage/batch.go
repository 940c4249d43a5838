package storage

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/plenumdb/plenum/internal/message"
)

// Batch is a set of changes to a space that takes effect as one. Read as a Space, it shows them already.
type Batch struct {
	Space
	deletesRange bool
}

// NewBatch starts a batch, which must be committed. It keeps the keys and values that it is given.
func (s *Space) NewBatch() *Batch {
	b := &Batch{Space: *s}
	b.pending = &pending{places: map[string]int{}}
	return b
}

// Commit makes the batch visible. It becomes durable with the store's next flush, and never before an earlier one.
func (b *Batch) Commit() {
	batch := b.pending.indexed
	if batch == nil {
		batch = b.store.db.NewBatch()
		b.store.must(b.pending.fill(batch))
	}
	commit := func() { b.store.write(func() error { return batch.Commit(pebble.NoSync) }) }
	if b.pending.purged {
		b.store.cache.Without(b.prefix, message.PrefixEnd(b.prefix), commit)
	} else {
		b.store.cache.During(slices.DeleteFunc(b.pending.changes, func(c change) bool { return !b.cacheable(c.Key) }), commit)
	}
	b.store.must(batch.Close())
	if b.deletesRange && b.store.rangeDeletions.Add(1)%rangesPerMemtable == 0 {
		b.store.flushMemtable()
	}
}

// rangesPerMemtable bounds the deleted ranges in memory, each of which slows every read. Under a light load they
// would otherwise pile up for hours.
const rangesPerMemtable = 32

// SetRecord stores a record.
func (b *Batch) SetRecord(shelf Shelf, name, value []byte) { b.set(b.recordKey(shelf, name), value) }

// DeleteRecord removes a record, if there is one.
func (b *Batch) DeleteRecord(shelf Shelf, name []byte) { b.delete(b.recordKey(shelf, name)) }

// SetCounter stores a number.
func (b *Batch) SetCounter(name string, value uint64) {
	b.SetRecord(Counters, []byte(name), binary.BigEndian.AppendUint64(nil, value))
}

// cacheable tells whether a key of the space is that of a row's current version, or of a counter.
func (b *Batch) cacheable(key []byte) bool {
	return bytes.HasPrefix(key, b.current) || bytes.HasPrefix(key, b.records) && Shelf(key[len(b.records)]) == Counters
}

func (b *Batch) set(key, value []byte) {
	if value == nil {
		value = []byte{}
	}
	b.change(change{Key: key, Value: value})
}

func (b *Batch) delete(key []byte) { b.change(change{Key: key}) }

func (b *Batch) change(c change) {
	if b.pending.note(c); b.pending.indexed != nil {
		b.store.must(add(b.pending.indexed, c))
	}
}

func (b *Batch) deleteRange(start, end []byte) {
	b.deletesRange = true
	batch := b.indexed()
	b.store.must(batch.DeleteRange(start, end, nil))
	if !bytes.HasPrefix(start, b.history) {
		*b.pending = pending{indexed: batch, purged: true}
	}
}
