package compare

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

const (
	// patience bounds every wait for something that has to happen.
	patience   = time.Minute
	pollPeriod = 25 * time.Millisecond
	// handoverPatience is how long the leaders are given to return to their sites over delayed links.
	handoverPatience = 3 * time.Second
	// warmUp passes before the measuring, and between a repair and what comes next.
	warmUp = 500 * time.Millisecond
)

// A run measures one combination on a cluster of its own.
type run struct {
	Options
	combination
	progress io.Writer

	cluster *localcluster.Cluster
	// pools holds the connections to each site, by id.
	pools map[int]*sql.DB
	books *books
	load  *load
}

func (r *run) tell(step, format string, arguments ...any) {
	fmt.Fprintf(r.progress, "      %-18s%s\n", step, fmt.Sprintf(format, arguments...))
}

func (r *run) measure(ctx context.Context, faults []fault) (result Result, err error) {
	directory, err := os.MkdirTemp("", "plenum-compare-")
	if err != nil {
		return result, err
	}
	r.cluster, err = localcluster.New(localcluster.Options{Binary: r.Binary, Directory: directory, Sites: r.Sites, AllowFaults: true})
	if err != nil {
		os.RemoveAll(directory)
		return result, err
	}
	result, err = r.experiment(ctx, faults)
	for _, pool := range r.pools {
		pool.Close()
	}
	r.cluster.Kill() // An orderly end would hand leadership from site to site for nothing.
	r.cluster.Close()
	if ctx.Err() == nil && (err != nil || !result.Invariant.Holds) {
		r.tell("kept", "the data and the logs, in %s", directory)
	} else {
		os.RemoveAll(directory)
	}
	return result, err
}

func (r *run) experiment(ctx context.Context, faults []fault) (result Result, err error) {
	result = Result{Engine: r.engine.Name, Commit: r.protocol.String(), Scheduler: r.scheduler, Faults: []FaultResult{}}
	if err := r.setUp(ctx); err != nil {
		return result, err
	}
	if result.Cost, err = r.cost(ctx); err != nil {
		return result, fmt.Errorf("tracing a transfer: %w", err)
	}

	r.load = r.startLoad(ctx)
	defer r.load.stop()
	if result.Healthy, err = r.healthy(ctx); err != nil {
		return result, err
	}
	r.tell("healthy", "%.0f commits/s", result.Healthy.Throughput)
	for _, f := range faults {
		suffered, err := r.suffer(ctx, f)
		if err != nil {
			return result, fmt.Errorf("when the %s: %w", f.title, err)
		}
		r.tell(f.title, "%v", suffered.Majority)
		result.Faults = append(result.Faults, suffered)
	}
	result.Timeline = r.load.timeline()
	if r.load.stop(); r.load.failure() != nil {
		return result, r.load.failure()
	}

	if result.Invariant, err = r.audit(ctx); err != nil {
		return result, fmt.Errorf("reading the balances: %w", err)
	}
	r.tell("invariant", "%v", result.Invariant)
	return result, nil
}

func (r *run) setUp(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := r.cluster.Start(ctx); err != nil {
		return err
	}
	r.pools = map[int]*sql.DB{}
	for _, site := range r.cluster.Sites() {
		pool, err := localcluster.Open(site.SQL, "")
		if err != nil {
			return err
		}
		// A connection that was put back would keep its settings, or outlive its site.
		pool.SetMaxIdleConns(0)
		r.pools[site.ID] = pool
	}
	r.books = newBooks(accountsPerSite * r.Sites)
	for _, statement := range r.schema() {
		if _, err := r.pools[1].ExecContext(ctx, statement); err != nil {
			return fmt.Errorf("making the bank: %w", err)
		}
	}
	return r.settle(ctx)
}

// schema has one fragment for each site, so an id modulo their number is a fragment. The probes have rows of their
// own, which no client can be in the way of.
func (r *run) schema() []string {
	statements := []string{"CREATE DATABASE bank"}
	for table, rows := range map[string]int{accountsTable: accountsPerSite * r.Sites, probesTable: probeKinds * r.Sites} {
		values := make([]string, rows)
		for id := range values {
			values[id] = fmt.Sprintf("(%d, %d)", id, openingBalance)
		}
		statements = append(statements,
			fmt.Sprintf("CREATE TABLE %s (id INT PRIMARY KEY, balance BIGINT NOT NULL) %s PARTITION BY HASH(id) PARTITIONS %d",
				table, r.engine.Clause(r.scheduler), r.Sites),
			fmt.Sprintf("INSERT INTO %s VALUES %s", table, strings.Join(values, ", ")))
	}
	return statements
}

// settle waits until all sites see each other, slows the links down, and waits until every leader is where it belongs.
func (r *run) settle(ctx context.Context) error {
	for site := 1; site <= r.Sites; site++ {
		if err := r.awaitNone(ctx, site, "sites are down", "SELECT COUNT(*) FROM plenum.sites WHERE state <> 'up'"); err != nil {
			return err
		}
	}
	if err := r.resetLinks(ctx); err != nil { // A site that has just started knows of no delay.
		return err
	}
	brief, cancel := context.WithTimeout(ctx, handoverPatience)
	defer cancel()
	if r.awaitLeaders(brief) == nil {
		return nil
	}
	// A leader hands over when no transaction holds locks, and over very slow links some always does.
	if _, err := r.pools[1].ExecContext(ctx, "CALL plenum.heal()"); err != nil {
		return err
	}
	return cmp.Or(r.awaitLeaders(ctx), r.resetLinks(ctx))
}

func (r *run) awaitLeaders(ctx context.Context) error {
	return r.awaitNone(ctx, 1, "fragments lack their first site as leader", `SELECT COUNT(*) FROM plenum.fragments
		WHERE engine = 'RAFT' AND (leader IS NULL OR CONCAT(leader, '') <> SUBSTRING_INDEX(sites, ',', 1))`)
}

// resetLinks ends all cuts, and gives every link the delay of the run. A delay replaces a cut, so that no link is
// faster in between.
func (r *run) resetLinks(ctx context.Context) (err error) {
	if r.Delay == 0 {
		_, err = r.pools[1].ExecContext(ctx, "CALL plenum.heal()")
		return err
	}
	for a := 1; a < r.Sites; a++ {
		for b := a + 1; b <= r.Sites && err == nil; b++ {
			_, err = r.pools[1].ExecContext(ctx, fmt.Sprintf("CALL plenum.delay(%d, %d, '%f')", a, b, milliseconds(r.Delay)))
		}
	}
	return err
}

// awaitNone waits until a query counts nothing.
func (r *run) awaitNone(ctx context.Context, site int, what, query string) error {
	return await(ctx, func() error {
		var count int
		if err := r.pools[site].QueryRowContext(ctx, query).Scan(&count); err != nil || count == 0 {
			return err
		}
		return fmt.Errorf("%d %s", count, what)
	})
}

// await repeats an attempt until it succeeds.
func await(ctx context.Context, attempt func() error) error {
	for deadline := time.Now().Add(patience); ; {
		err := attempt()
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) || sleep(ctx, pollPeriod) != nil {
			return fmt.Errorf("gave up waiting: %w", err)
		}
	}
}

func sleep(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
