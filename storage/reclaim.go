package storage

import (
	"context"

	"github.com/plenumdb/plenum/internal/message"
)

// Pebble gives the room of deleted keys back when it next compacts their files, which on a quiet site is never.

// worthReclaiming is the least room for which files are rewritten out of turn.
const worthReclaiming = 1 << 20

// Reclaim gives back the room of a span that has been purged, and reports whether that was worth doing.
func (s *Space) Reclaim(ctx context.Context, span *message.Span) bool {
	return s.store.reclaim(ctx, join(s.current, span.Start), join(s.current, span.Limit()))
}

// Reclaim gives back the room of the entries that have been dropped.
func (l *Log) Reclaim(ctx context.Context) {
	if first, _ := l.Bounds(); first > 0 {
		l.store.reclaim(ctx, l.entries, l.key(first))
	}
}

// Outweighs tells whether the log takes more room than the space that it has built.
func (l *Log) Outweighs(space *Space) bool {
	size := func(prefix []byte) uint64 { return l.store.size(prefix, message.PrefixEnd(prefix)) }
	return size(l.entries) > max(size(space.prefix), worthReclaiming)
}

// size estimates what a range of keys takes in the store's files.
func (s *Store) size(start, end []byte) uint64 {
	bytes, err := s.db.EstimateDiskUsage(start, end)
	s.must(err)
	return bytes
}

func (s *Store) reclaim(ctx context.Context, start, end []byte) bool {
	if s.size(start, end) < worthReclaiming {
		return false
	}
	s.write(func() error {
		if err := s.db.Compact(ctx, start, end, false); ctx.Err() == nil {
			return err
		}
		return nil
	})
	return true
}
