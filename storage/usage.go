package storage

import (
	"time"

	"github.com/plenumdb/plenum/internal/metrics"
)

// Usage describes the store's size and the work that it has done.
func (s *Store) Usage() metrics.Storage {
	m := s.db.Metrics()
	syncs, nanoseconds := metrics.Observations(m.LogWriter.FsyncLatency)
	return metrics.Storage{
		DiskBytes: m.DiskSpaceUsage(), MemtableBytes: m.MemTable.Size, CacheBytes: uint64(m.BlockCache.Size),
		CompactionDebtBytes: m.Compact.EstimatedDebt, Compactions: uint64(m.Compact.Count),
		LogBytes: m.WAL.BytesWritten, Syncs: syncs, SyncTime: time.Duration(nanoseconds),
		CacheHits: uint64(m.BlockCache.Hits), CacheMisses: uint64(m.BlockCache.Misses),
	}
}
