package storage

import (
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
	// base is the store, or if frozen holds a past state of it. Pending is what a batch has changed since.
	base    pebble.Reader
	frozen  bool
	pending *pending

	prefix, current, history, tombstones, records []byte
	// currentEnd and countersEnd are where the two parts end that are cached.
	currentEnd, countersEnd []byte
}

// Space returns the space of a participant.
func (s *Store) Space(participant id.Participant) *Space {
	prefix := participantPrefix(spaceTag, participant)
	part := func(tag byte) []byte { return join(prefix, []byte{tag}) }
	return &Space{
		store: s, base: s.db,
		prefix: prefix, current: part(currentTag), history: part('h'), tombstones: part('t'), records: part('r'),
		currentEnd: part(currentTag + 1), countersEnd: append(part('r'), byte(Counters)+1),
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
	return s.get(s.recordKey(shelf, name))
}

// Records lists the names and values of the records on a shelf whose names start with prefix.
func (s *Space) Records(shelf Shelf, prefix []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		start := s.recordKey(shelf, prefix)
		s.store.each(s.reader(), start, message.PrefixEnd(start), func(key, value []byte) bool {
			return yield(key[len(s.records)+1:], value)
		})
	}
}

// Counter returns a number that SetCounter stored, or 0.
func (s *Space) Counter(name string) uint64 {
	return s.store.number(s.cached(s.recordKey(Counters, []byte(name)), s.countersEnd))
}

// cached returns the value of a counter or of a row's current version, or nil. The keys of its kind end at limit.
func (s *Space) cached(key, limit []byte) []byte {
	if value, known := s.recall(key, limit); known {
		return value
	}
	return s.get(key)
}

// recall is cached for the keys that are known without a search in Pebble, or that the cache is willing to load.
func (s *Space) recall(key, limit []byte) (value []byte, known bool) {
	if value, known = s.pending.value(key); known || s.bypassesCache() {
		return value, known
	}
	if value, known = s.store.cache.Get(key); known || !s.store.load(key, limit) {
		return value, known
	}
	return s.store.cache.Get(key)
}

// get returns the value of a key, which must not be changed, or nil.
func (s *Space) get(key []byte) []byte {
	if s.pending != nil && s.pending.indexed != nil {
		return s.store.get(s.pending.indexed, key)
	}
	if value, changed := s.pending.value(key); changed {
		return value
	}
	return s.store.get(s.base, key)
}

// reader returns what ranges of the space are read from.
func (s *Space) reader() pebble.Reader {
	if s.pending == nil {
		return s.base
	}
	return s.indexed()
}

// indexed returns a batch's changes in the form in which Pebble can read them together with the store.
func (s *Space) indexed() *pebble.Batch {
	if s.pending.indexed == nil {
		s.pending.indexed = s.store.db.NewIndexedBatch()
		s.store.must(s.pending.fill(s.pending.indexed))
	}
	return s.pending.indexed
}

func (s *Space) bypassesCache() bool { return s.frozen || s.pending != nil && s.pending.purged }
