// Package storage keeps a site's rows and logs in one Pebble store, so that one flush serves all of them.
//
// The first byte of a stored key says what it is:
//
//	m name                          the site's own counters
//	w site                          how far the log of another site has come
//	l participant index             an entry of a Raft log
//	v participant name              the term and vote of a Raft group
//	p participant c key             the current version of a row
//	p participant h timestamp key   the version that the one with this timestamp replaced
//	p participant t timestamp key   a tombstone that waits to be collected
//	p participant r shelf name      a record of the participant or of its log
//
// Everything under "p participant" is that participant's Space, and is what a Raft snapshot carries.
//
// Few functions here return an error. A site whose disk has failed must not answer from what is left, so a failed
// read, write or flush, or a bad checksum, calls Options.Halt, which does not return.
package storage

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"log/slog"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/storage/cache"
	"github.com/plenumdb/plenum/storage/wal"
)

const (
	counterTag = 'm'
	peerTag    = 'w'
	logTag     = 'l'
	voteTag    = 'v'
	spaceTag   = 'p'
	// currentTag follows the participant.
	currentTag = 'c'
)

const (
	blockCacheBytes = 160 << 20
	memtableBytes   = 32 << 20
)

// Options say where a store is and what it does when its disk fails.
type Options struct {
	FS  vfs.FS
	Dir string
	Log *slog.Logger
	// RowCacheBytes is the room for the newest versions of rows.
	RowCacheBytes int
	// Halt stops the site. It must not return.
	Halt func(error)
}

func (o Options) path(name string) string { return o.FS.PathJoin(o.Dir, name) }

func (o Options) logs() wal.Store {
	return wal.Store{FS: paddingFS{o.FS}, Dir: o.path(storeFolder), Watermarks: o.path(watermarksFile)}
}

// Store is an open data directory. It is safe for concurrent use.
type Store struct {
	options  Options
	lock     io.Closer
	tracker  *wal.Tracker
	pebble   *pebble.Options
	db       *pebble.DB
	progress Progress
	// cache holds the current versions of rows, and the counters of spaces.
	cache *cache.Cache
	// failure is why the site is halting.
	failure atomic.Pointer[error]
	// rangeDeletions counts the batches that have deleted a range.
	rangeDeletions atomic.Uint64
}

func (s *Store) openPebble(mustExist bool, checked wal.Report) (err error) {
	if s.tracker, err = s.options.logs().Track(checked); err != nil {
		return err
	}
	s.pebble = &pebble.Options{
		FS: s.tracker,
		// Named, not FormatNewest: a newer Pebble must not change the format without a decision.
		FormatMajorVersion:          pebble.FormatValueSeparation,
		ErrorIfNotExists:            mustExist,
		CacheSize:                   blockCacheBytes,
		MemTableSize:                memtableBytes,
		MemTableStopWritesThreshold: 3,
		// Most reads end in the cache, so Pebble may let twice as many files gather before it compacts them.
		L0CompactionThreshold: 8,
		L0StopWritesThreshold: 100,
		Logger:                pebbleLogger{s},
		EventListener: &pebble.EventListener{
			BackgroundError: s.must,
			DataCorruption:  func(info pebble.DataCorruptionInfo) { s.must(info.Details) },
		},
	}
	s.pebble.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	s.pebble.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionFastest })
	s.pebble.EnsureDefaults()
	if s.cache, err = cache.New(s.options.RowCacheBytes); err != nil {
		return errors.Join(err, s.tracker.Close())
	}
	if s.db, err = pebble.Open(s.options.path(storeFolder), s.pebble); err != nil {
		return errors.Join(err, s.cache.Close(), s.tracker.Close())
	}
	return nil
}

// Close flushes the store and unlocks its directory. Nothing may use it any more.
func (s *Store) Close() error {
	return errors.Join(s.cache.Close(), s.db.Close(), s.tracker.Close(), s.lock.Close())
}

// Flush returns once everything written so far is on disk.
func (s *Store) Flush() {
	// Recovery skips a batch without keys, so its sequence number would not be a position that outlasts a crash.
	batch := s.db.NewBatch()
	s.must(batch.Set([]byte{counterTag}, nil, nil))
	s.commitDurably(batch)
}

// commitDurably commits and closes a batch, and returns once it is on disk with everything before it. Every write that a
// site may acknowledge ends here, so the site's position has moved past it before anyone hears of it.
func (s *Store) commitDurably(batch *pebble.Batch) {
	s.progress.addUnsaved(batch)
	s.write(func() error { return batch.Commit(pebble.Sync) })
	if batch.Empty() {
		s.Flush() // Pebble keeps a very large batch for itself, sequence number and all.
	} else {
		s.progress.advance(uint64(batch.SeqNum()) + uint64(batch.Count()))
	}
	s.must(batch.Close())
}

func (s *Store) flushMemtable() {
	s.write(func() error {
		_, err := s.db.AsyncFlush()
		return err
	})
}

// Advance adds step to one of the site's counters, durably, and returns its new value. A counter has one user.
func (s *Store) Advance(name string, step uint64) uint64 {
	value := s.Counter(name) + step
	s.SetCounter(name, value)
	return value
}

// Counter returns one of the site's counters. One that was never set is 0.
func (s *Store) Counter(name string) uint64 { return s.number(s.get(s.db, counterKey(name))) }

// SetCounter sets one of the site's counters, durably.
func (s *Store) SetCounter(name string, value uint64) {
	batch := s.db.NewBatch()
	s.setCounter(batch, name, value)
	s.commitDurably(batch)
}

func (s *Store) setCounter(batch *pebble.Batch, name string, value uint64) {
	s.must(batch.Set(counterKey(name), binary.BigEndian.AppendUint64(nil, value), nil))
}

func counterKey(name string) []byte { return append([]byte{counterTag}, name...) }

// Halt stops the site because what it has stored makes no sense.
func (s *Store) Halt(err error) {
	s.failure.CompareAndSwap(nil, &err)
	s.options.Halt(fmt.Errorf("data directory %s: %w", s.options.Dir, err))
	panic("storage: Options.Halt returned")
}

// write changes the store, unless another goroutine is halting the site: Pebble panics if it is used after a failure.
func (s *Store) write(change func() error) {
	if failure := s.failure.Load(); failure != nil {
		s.Halt(*failure)
	}
	s.must(change())
}

func (s *Store) must(err error) {
	if err != nil {
		s.Halt(err)
	}
}

// get returns a copy of the value of key, or nil if there is none.
func (s *Store) get(from pebble.Reader, key []byte) []byte {
	value, closer, err := from.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil
	}
	s.must(err)
	value = append([]byte{}, value...)
	s.must(closer.Close())
	return value
}

// number decodes a stored counter. One that was never stored is 0.
func (s *Store) number(value []byte) uint64 {
	if value == nil {
		return 0
	}
	if len(value) != 8 {
		s.Halt(fmt.Errorf("a counter has %d bytes", len(value)))
	}
	return binary.BigEndian.Uint64(value)
}

func (s *Store) iterator(from pebble.Reader, lower, upper []byte) *pebble.Iterator {
	iterator, err := from.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper, UseL6Filters: true})
	s.must(err)
	return iterator
}

// each visits the keys from lower up to upper until visit returns false. Visit may keep what it is given.
func (s *Store) each(from pebble.Reader, lower, upper []byte, visit func(key, value []byte) bool) {
	for key, value := range s.entries(from, lower, upper, false) {
		if !visit(bytes.Clone(key), bytes.Clone(value)) {
			break
		}
	}
}

// load has the cache take in a key and some that follow it, and reports whether it has.
func (s *Store) load(key, limit []byte) bool {
	return s.cache.Load(key, limit, func(start, end []byte) iter.Seq2[[]byte, []byte] { return s.entries(s.db, start, end, false) })
}

// entries lists the keys from lower up to upper with their values, each of which lasts only until the next.
func (s *Store) entries(from pebble.Reader, lower, upper []byte, reverse bool) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		iterator := s.iterator(from, lower, upper)
		// NextPrefix seeks past what a hot key has left in the memtable, where Next would step through it.
		first, next := iterator.First, iterator.NextPrefix
		if reverse {
			first, next = iterator.Last, iterator.Prev
		}
		for valid := first(); valid; valid = next() {
			value, err := iterator.ValueAndErr()
			s.must(err)
			if !yield(iterator.Key(), value) {
				break
			}
		}
		s.must(iterator.Close())
	}
}

func participantPrefix(tag byte, participant id.Participant) []byte {
	return binary.BigEndian.AppendUint32([]byte{tag}, uint32(participant))
}

func join(parts ...[]byte) []byte { return bytes.Join(parts, nil) }

type pebbleLogger struct{ store *Store }

func (pebbleLogger) Infof(string, ...any) {}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.store.options.Log.Error("storage error", "detail", fmt.Sprintf(format, args...))
}

func (l pebbleLogger) Fatalf(format string, args ...any) { l.store.Halt(fmt.Errorf(format, args...)) }
