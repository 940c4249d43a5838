package txn_test

import (
	"maps"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
)

func TestMain(m *testing.M) { txntest.Main(m) }

// A world takes the helpers that only these tests need.
type world struct{ txntest.World }

func newWorld(t *testing.T) world { return world{txntest.NewWorld(t)} }

func newIdleWorld(t *testing.T) world { return world{txntest.NewIdleWorld(t)} }

func (w world) in(t *testing.T) world { return world{w.In(t)} }

var schedulers = []catalog.Scheduler{catalog.Timestamp, catalog.Thomas, catalog.Multiversion}

func scheduled(placement catalog.Placement, scheduler catalog.Scheduler) catalog.Placement {
	placement.Scheduler = scheduler
	return placement
}

// ordered holds every timestamp scheduler on every engine that can have one.
var ordered = func() map[string]catalog.Placement {
	all := map[string]catalog.Placement{}
	for _, name := range []string{"raft", "rowa", "majority", "quorum"} {
		for _, scheduler := range schedulers {
			all[name+", "+string(scheduler)] = scheduled(txntest.Engines[name], scheduler)
		}
	}
	return all
}()

// placements holds every engine with each of its schedulers.
var placements = func() map[string]catalog.Placement {
	all := maps.Clone(txntest.Engines)
	maps.Copy(all, ordered)
	return all
}()
