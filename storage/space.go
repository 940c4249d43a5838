package storage

import (
	"encoding/binary"
	"iter"

	"github.com/cockroachdb/pebble/v2"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Shelf groups the records of a space: small values beside the rows, which have no versions.
type Shelf byte

// The shelves. Their letters are part of the format.
const (
	// Counters holds numbers by name.
	Counters Shelf = 'n'
	// Marks holds the mark of the group's last snapshot.
	Marks Shelf = 'm'
	// Parts holds the first parts of large proposals.
	Parts Shelf = 'p'
	// Commits holds the records of commit protocols, by transaction.
	Commits Shelf = 'c'
	// Prepared holds the changes and locks of prepared transactions.
	Prepared Shelf = 'w'
	// Outcomes holds the timestamps of one-phase commits whose home may still ask.
	Outcomes Shelf = 'o'
	// Hints holds the keys that other copies have missed, by site.
	Hints Shelf = 'h'
)

// Space is the part of a store that belongs to one participant. Reading is safe at any time. Batches read what
// they change, so only one may be open at a time.
type Space struct {
	store *Store
	// from is the store, or a batch over it.
	from pebble.Reader

	prefix, current, history, tombstones, records []byte
}

// Space returns the space of a participant.
func (s *Store) Space(participant id.Participant) *Space {
	prefix := participantPrefix(spaceTag, participant)
	part := func(tag byte) []byte { return join(prefix, []byte{tag}) }
	return &Space{
		store: s, from: s.db,
		prefix: prefix, current: part('c'), history: part('h'), tombstones: part('t'), records: part('r'),
	}
}

// Store returns the store that the space is part of.
func (s *Space) Store() *Store { return s.store }

// Decode fills m from stored bytes, and halts the site if they are not such a message.
func (s *Space) Decode(data []byte, m message.Message) { s.store.must(m.UnmarshalVTUnsafe(data)) }

func (s *Space) recordKey(shelf Shelf, name []byte) []byte {
	return join(s.records, []byte{byte(shelf)}, name)
}

// Record returns a record, or nil if there is none.
func (s *Space) Record(shelf Shelf, name []byte) []byte {
	return s.store.get(s.from, s.recordKey(shelf, name))
}

// Records lists the names and values of the records on a shelf whose names start with prefix.
func (s *Space) Records(shelf Shelf, prefix []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		start := s.recordKey(shelf, prefix)
		s.store.each(s.from, start, message.PrefixEnd(start), func(key, value []byte) bool {
			return yield(key[len(s.records)+1:], value)
		})
	}
}

// Counter returns a number that SetCounter stored, or 0.
func (s *Space) Counter(name string) uint64 { return s.store.number(s.Record(Counters, []byte(name))) }

// Batch is a set of changes to a space that takes effect as one. Read as a Space, it shows them already.
type Batch struct {
	Space
	batch        *pebble.Batch
	deletesRange bool
}

// NewBatch starts a batch, which must be committed.
func (s *Space) NewBatch() *Batch {
	b := &Batch{Space: *s, batch: s.store.db.NewIndexedBatch()}
	b.from = b.batch
	return b
}

// Commit makes the batch visible. It becomes durable with the store's next flush, and never before an earlier one.
func (b *Batch) Commit() {
	b.store.write(func() error { return b.batch.Commit(pebble.NoSync) })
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

func (b *Batch) set(key, value []byte) { b.store.must(b.batch.Set(key, value, nil)) }

func (b *Batch) delete(key []byte) { b.store.must(b.batch.Delete(key, nil)) }

func (b *Batch) deleteRange(start, end []byte) {
	b.deletesRange = true
	b.store.must(b.batch.DeleteRange(start, end, nil))
}
