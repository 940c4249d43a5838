package txn_test

import (
	"encoding/binary"
	"runtime"
	"slices"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/lab/testsite"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/txn"
)

// BenchmarkMemoryOverDistinctKeys has a site's transactions read a million new keys in each iteration, and shows the
// live heap after each.
func BenchmarkMemoryOverDistinctKeys(b *testing.B) {
	const keysPerIteration, keysPerTransaction = 1_000_000, 100
	site := testsite.New(b, 1).Site(1)
	f := &catalog.Fragment{ID: 100, Placement: ordered["rowa, timestamp"]}
	f.Sites = []id.Site{1}
	var next uint64
	var megabytes []float64
	for b.Loop() {
		for range keysPerIteration / keysPerTransaction {
			keys := make([][]byte, keysPerTransaction)
			for i := range keys {
				next++
				const scatter = 0x9e3779b97f4a7c15 // It is odd, so no two keys are the same.
				keys[i] = binary.BigEndian.AppendUint64(catalog.Prefix(f.ID), next*scatter)
			}
			if err := txntest.Attempt(b.Context(), site, txn.Options{}, func(tx *txn.Tx) error {
				_, err := tx.Get(b.Context(), f, keys, txn.Read{Access: txn.Shared})
				return err
			}); err != nil {
				b.Fatal(err)
			}
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		megabytes = append(megabytes, float64(stats.HeapAlloc)/1e6)
	}
	b.Logf("MB after each million keys: %.1f", megabytes)
	b.ReportMetric(slices.Max(megabytes), "max-MB")
}
