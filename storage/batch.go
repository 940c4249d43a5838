package storage

import (
	"bytes"
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"
)

// Batch is a set of changes to a space that takes effect as one. Read as a Space, it shows them already.
type Batch struct {
	Space
	batch        *pebble.Batch
	deletesRange bool
}

// pending is what a batch changes of the keys that the cache may hold.
type pending struct {
	changes []change
	// places says where in changes a key is.
	places map[string]int
	// purged holds once the batch has removed a whole range of them. From then on it keeps no account.
	purged bool
}

func (p *pending) value(key []byte) (value []byte, changed bool) {
	if p == nil {
		return nil, false
	}
	place, changed := p.places[string(key)]
	if changed {
		value = p.changes[place].value
	}
	return value, changed
}

func (p *pending) note(key, value []byte) {
	if place, changed := p.places[string(key)]; changed {
		p.changes[place].value = value
	} else if !p.purged {
		p.places[string(key)], p.changes = len(p.changes), append(p.changes, change{key, value})
	}
}

// NewBatch starts a batch, which must be committed.
func (s *Space) NewBatch() *Batch {
	b := &Batch{Space: *s, batch: s.store.db.NewIndexedBatch()}
	b.from, b.pending = b.batch, &pending{places: map[string]int{}}
	return b
}

// Commit makes the batch visible. It becomes durable with the store's next flush, and never before an earlier one.
func (b *Batch) Commit() {
	commit := func() { b.store.write(func() error { return b.batch.Commit(pebble.NoSync) }) }
	if b.pending.purged {
		b.store.cache.duringAny(commit)
	} else {
		b.store.cache.during(b.pending.changes, commit)
	}
	b.store.must(b.batch.Close())
	if b.deletesRange && b.store.rangeDeletions.Add(1)%rangesPerMemtable == 0 {
		b.store.write(func() error {
			_, err := b.store.db.AsyncFlush()
			return err
		})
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
	b.store.must(b.batch.Set(key, value, nil))
	if b.cacheable(key) {
		b.pending.note(key, value)
	}
}

func (b *Batch) delete(key []byte) {
	b.store.must(b.batch.Delete(key, nil))
	if b.cacheable(key) {
		b.pending.note(key, nil)
	}
}

func (b *Batch) deleteRange(start, end []byte) {
	b.deletesRange = true
	b.store.must(b.batch.DeleteRange(start, end, nil))
	if !bytes.HasPrefix(start, b.history) {
		*b.pending = pending{purged: true}
	}
}
