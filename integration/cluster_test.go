package integration

import (
	"context"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// These limits keep a two-core machine responsive enough for the sites' timeouts to mean what they should.
const (
	clustersAtOnce    = 4
	sharedTestsAtOnce = 3

	logLinesShown = 25
)

var (
	clusterTurns = make(chan struct{}, clustersAtOnce)
	sharedTurns  = make(chan struct{}, sharedTestsAtOnce)

	// spareClusters are healthy, allow faults and belong to no test.
	spareClusters = make(chan *localcluster.Cluster, clustersAtOnce)

	sharedOnce    sync.Once
	sharedCluster *localcluster.Cluster
)

// shared returns a new database in a three-site cluster that other tests use meanwhile, and that refuses faults.
func shared(t testing.TB) *database {
	t.Helper()
	takeTurn(t, sharedTurns)
	return sharedIdle(t)
}

// sharedIdle is shared for a test that does little but wait, and so need not take turns.
func sharedIdle(t testing.TB) *database {
	t.Helper()
	sharedOnce.Do(func() {
		sharedCluster = startCluster(t, localcluster.Options{Sites: 3})
		(&database{t: t, sites: sharedCluster}).awaitAllUp()
	})
	if sharedCluster == nil {
		t.Fatal("the shared cluster did not start")
	}
	t.Cleanup(func() { showLogs(t, sharedCluster) })
	return createDatabase(t, sharedCluster)
}

// exclusive returns a new database in a three-site cluster that the test may break as it likes. Afterwards the
// cluster has to recover completely, and then serves the next test.
func exclusive(t testing.TB) *database {
	t.Helper()
	takeTurn(t, clusterTurns)
	var sites *localcluster.Cluster
	select {
	case sites = <-spareClusters:
	default:
		sites = startCluster(t, localcluster.Options{Sites: 3, AllowFaults: true})
	}
	t.Cleanup(func() {
		showLogs(t, sites)
		if t.Failed() {
			sites.Close()
		} else {
			spareClusters <- sites
		}
	})
	db := newDatabase(t, sites)
	t.Cleanup(func() {
		if !t.Failed() {
			db.heal()
			db.awaitNothingLeft()
			db.connect(1).exec("DROP DATABASE " + db.name)
		}
	})
	return db
}

// private returns a new database in a cluster that ends with the test.
func private(t testing.TB, options localcluster.Options) *database {
	t.Helper()
	takeTurn(t, clusterTurns)
	sites := startCluster(t, options)
	t.Cleanup(func() {
		showLogs(t, sites)
		sites.Close()
	})
	return newDatabase(t, sites)
}

func takeTurn(t testing.TB, turns chan struct{}) {
	turns <- struct{}{}
	t.Cleanup(func() { <-turns })
}

func startCluster(t testing.TB, options localcluster.Options) *localcluster.Cluster {
	t.Helper()
	sites := layOutCluster(t, options)
	if err := startSites(sites); err != nil {
		t.Error(err)
		showLogs(t, sites)
		sites.Close()
		t.FailNow()
	}
	return sites
}

func layOutCluster(t testing.TB, options localcluster.Options) *localcluster.Cluster {
	t.Helper()
	directory, err := os.MkdirTemp(scratch, "cluster-")
	must(t, err)
	options.Binary, options.Directory = binary(t), directory
	sites, err := localcluster.New(options)
	must(t, err)
	return sites
}

func startSites(sites *localcluster.Cluster) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return sites.Start(ctx)
}

func showLogs(t testing.TB, sites *localcluster.Cluster) {
	if !t.Failed() {
		return
	}
	for _, site := range sites.Sites() {
		log, _ := os.ReadFile(site.LogFile) // A site that never ran has none.
		lines := strings.SplitAfter(string(log), "\n")
		first := max(0, len(lines)-logLinesShown)
		for i, line := range lines {
			if strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ") {
				first = i
				break
			}
		}
		t.Logf("log of site %d:\n%s", site.ID, strings.Join(lines[first:min(len(lines), first+logLinesShown)], ""))
	}
}

func closeClusters() {
	if sharedCluster != nil {
		sharedCluster.Close()
	}
	for len(spareClusters) > 0 {
		(<-spareClusters).Close()
	}
}
