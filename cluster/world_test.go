package cluster_test

import (
	"testing"

	"github.com/plenumdb/plenum/lab/testsite/txntest"
)

func TestMain(m *testing.M) { txntest.Main(m) }

// A world takes the helpers that only these tests need.
type world struct{ txntest.World }

func newWorld(t *testing.T) world { return world{txntest.NewWorld(t)} }
