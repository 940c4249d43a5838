package storage

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// The counters of Progress.
const (
	runCounter     = "run"
	endOfRunFormat = "end of run %x"
	accuserCounter = "accuser"
)

// Progress knows how far the site's log has come, and remembers how far those of other sites had. With it a cluster
// finds out that a site has returned with less than it had acknowledged. It is safe for concurrent use.
//
// A count of writes would not do for that: an old copy of a directory goes on writing when it is started, and may pass
// the count that others remember before it meets them. So the store also records where each of its runs ended. The copy
// has never heard of the runs that came after it, and the run during which it was taken ends too early there.
type Progress struct {
	store *Store

	mu sync.Mutex
	// flushed has Pebble's next sequence number after the last write that is known to be on disk.
	flushed id.Position
	peers   map[id.Site]id.Position
	// unsaved holds those of peers that have changed since the last flush.
	unsaved map[id.Site]id.Position
}

// Progress returns the store's record of how far the sites have come.
func (s *Store) Progress() *Progress { return &s.progress }

// open begins a new run.
func (p *Progress) open(s *Store) {
	p.store, p.peers, p.unsaved = s, map[id.Site]id.Position{}, map[id.Site]id.Position{}
	s.each(s.db, []byte{peerTag}, message.PrefixEnd([]byte{peerTag}), func(key, value []byte) bool {
		if len(key) != 1+4 || len(value) != 2*8 {
			s.Halt(errors.New("the position of a peer is malformed"))
		}
		p.peers[id.Site(binary.BigEndian.Uint32(key[1:]))] = id.Position{Run: s.number(value[:8]), LSN: s.number(value[8:])}
		return true
	})

	// A batch without keys takes no sequence number, and so shows the first one that recovery has not found.
	probe := s.db.NewBatch()
	s.must(probe.LogData(nil, nil))
	s.write(func() error { return probe.Commit(pebble.NoSync) })
	recovered := uint64(probe.SeqNum())
	s.must(probe.Close())

	p.flushed.Run = max(rand.Uint64(), 1)
	batch := s.db.NewBatch()
	if last := s.Counter(runCounter); last != 0 {
		s.setCounter(batch, fmt.Sprintf(endOfRunFormat, last), recovered)
	}
	s.setCounter(batch, runCounter, p.flushed.Run)
	s.commitDurably(batch)
}

// Position returns a position that covers every write which has been reported as durable.
func (p *Progress) Position() id.Position {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.flushed
}

func (p *Progress) advance(lsn uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.flushed.LSN = max(p.flushed.LSN, lsn)
}

// Reached tells whether the store has all that the site had written at a position which it once gave out.
func (p *Progress) Reached(position id.Position) bool {
	if now := p.Position(); position.Run == now.Run {
		return position.LSN <= now.LSN
	}
	return position.LSN <= p.store.Counter(fmt.Sprintf(endOfRunFormat, position.Run))
}

// Witness remembers the position of another site, unless it knows a later one. It reaches the disk with the next flush.
func (p *Progress) Witness(site id.Site, position id.Position) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if position.LSN > p.peers[site].LSN {
		p.peers[site], p.unsaved[site] = position, position
	}
}

// Witnessed returns the latest position that is known of another site.
func (p *Progress) Witnessed(site id.Site) id.Position {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.peers[site]
}

func (p *Progress) addUnsaved(batch *pebble.Batch) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for site, position := range p.unsaved {
		key := binary.BigEndian.AppendUint32([]byte{peerTag}, uint32(site))
		value := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(make([]byte, 0, 2*8), position.Run), position.LSN)
		_ = batch.Set(key, value, nil) // Only an indexed batch can fail.
	}
	clear(p.unsaved)
}

// Save flushes what has been witnessed since the last flush, if anything. It leaves the site's own position as it is,
// or two idle sites would give each other something to save for ever.
func (p *Progress) Save() {
	s := p.store
	batch := s.db.NewBatch()
	if p.addUnsaved(batch); !batch.Empty() {
		s.write(func() error { return batch.Commit(pebble.Sync) })
	}
	s.must(batch.Close())
}

// Accuser returns the site that has found this directory to be behind, or 0.
func (p *Progress) Accuser() id.Site { return id.Site(p.store.Counter(accuserCounter)) }

// SetAccuser stores what Accuser returns, durably.
func (p *Progress) SetAccuser(site id.Site) { p.store.SetCounter(accuserCounter, uint64(site)) }
