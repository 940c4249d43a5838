// Package workload runs SQL clients against the sites of a MySQL-compatible database and records their history.
//
// A run is New, Create, Run (while the caller injects faults), then after healing Resume, AwaitQuiet and ReadFinal,
// and at last Verdict and Drop. The package reaches the database only through the pools that it is given, and
// holds no mutex while it waits, so it also runs on the fake time of testing/synctest.
package workload

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/lab/history"
)

const (
	// grace is how long the transactions that are under way may go on when a run ends.
	grace       = 3 * time.Second
	retryPeriod = 50 * time.Millisecond
)

// EagerReadLeases has sites ask for read leases so soon that they get them between the writes of a workload.
const EagerReadLeases = "SET GLOBAL plenum_reads_per_permit = 2"

// Config describes a workload. Only Name is required.
type Config struct {
	Name history.Workload
	// Database is created and dropped with the tables. If empty, they go into the pools' default database.
	Database string
	// Prefix begins the name of every table.
	Prefix string
	// Engines holds table options such as "ENGINE=ROWA". Each gets a table, and transactions span the tables.
	Engines []string
	// Partitions is the number of hash partitions of each table: by default one for each site. 1 means unpartitioned.
	Partitions int
	// Setup holds statements that run once, when the tables are ready.
	Setup []string
	// Sessions holds alternative lists of statements, such as SET plenum_commit = '2pc'. A client runs one list when
	// it connects, and another now and then, so each list must set all that any other does.
	Sessions [][]string
	Seed     uint64
	// Clients is the number of busy clients at each site, 2 by default. Some mostly idle ones come on top.
	Clients int
	// Think is a busy client's mean pause between transactions. On fake time it must not be 0 unless every
	// transaction takes time.
	Think time.Duration
	// MinWrites is the number of writing transactions that must commit for a pass, 10 by default.
	MinWrites    int
	SkipRealTime bool
	// Scheduler is the one that Engines name, or empty for locking. It tells the checker what is promised.
	Scheduler string
}

// Promise words what a pass shows.
func (c Config) Promise() string { return c.history().Promise() }

func (c Config) history() *history.History {
	return &history.History{Workload: c.Name, Seed: c.Seed, SkipRealTime: c.SkipRealTime, Scheduler: c.Scheduler}
}

// script is what tells one workload from another.
type script interface {
	// tables returns each table's name and columns. The primary key is k.
	tables() []table
	// fill returns the statements that insert the first rows.
	fill() []string
	// step runs one random transaction.
	step(ctx context.Context, c *client)
	// write commits a write, and uses every fragment on the way.
	write(ctx context.Context, c *client) error
	// probes returns the loop bodies of the mostly idle clients of one site.
	probes() []func(context.Context, *client)
	// readAll reads everything. Where there is a secondary index, indexed asks for it.
	readAll(t *transaction, indexed bool) error
}

type table struct{ name, columns, engine string }

// Workload is one run. Counts, Note and History may be called at any time, the other methods one after another.
type Workload struct {
	config Config
	sites  []*sql.DB
	script script
	record recorder
	// undo holds the statements that remove what Create has made, and nothing else.
	undo []string
	// clients counts those made so far, so that each gets its own random numbers.
	clients uint64
	// runWrites counts the writing transactions that committed during Run.
	runWrites           int
	values, connections atomic.Int64
}

// New prepares a workload for the sites, which are numbered from 1 in the history. It sends nothing yet.
func New(config Config, sites []*sql.DB) (*Workload, error) {
	if len(sites) == 0 {
		return nil, errors.New("a workload needs at least one site")
	}
	config.Partitions = cmp.Or(config.Partitions, len(sites))
	config.Clients = cmp.Or(config.Clients, 2)
	config.MinWrites = cmp.Or(config.MinWrites, 10)
	if len(config.Engines) == 0 {
		config.Engines = []string{""}
	}
	w := &Workload{config: config, sites: sites, record: recorder{start: time.Now()}}
	switch config.Name {
	case history.Append:
		w.script = newLists(w)
	case history.Bank:
		w.script = &bank{w}
	case history.Register:
		w.script = newRegisters(w)
	default:
		return nil, fmt.Errorf("the workload %q is none of %v", config.Name, history.Workloads())
	}
	return w, nil
}

// tableName names the nth table of a kind. There is one for each engine, and n wraps around.
func (w *Workload) tableName(kind string, n int) string {
	name := fmt.Sprintf("%s%s%d", w.config.Prefix, kind, n%len(w.config.Engines))
	if w.config.Database != "" {
		return w.config.Database + "." + name
	}
	return name
}

func (w *Workload) tablesOf(kind, columns string) []table {
	var tables []table
	for n, engine := range w.config.Engines {
		tables = append(tables, table{w.tableName(kind, n), columns, engine})
	}
	return tables
}

// uniqueValue returns a value that no other write uses.
func (w *Workload) uniqueValue() int { return int(w.values.Add(1)) }

// Create makes the tables, and returns once every site has them and accepts the session settings.
// If it fails, Drop removes what it has made.
func (w *Workload) Create(ctx context.Context) error {
	create := func(kind, name, rest string) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		// A statement that is cut off may still take effect, and Drop would not know of it.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), transactionPatience)
		defer cancel()
		if _, err := w.sites[0].ExecContext(ctx, fmt.Sprintf("CREATE %s %s %s", kind, name, rest)); err != nil {
			return fmt.Errorf("creating %s: %w", name, err)
		}
		w.undo = append(w.undo, fmt.Sprintf("DROP %s IF EXISTS %s", kind, name))
		return nil
	}
	if w.config.Database != "" {
		if err := create("DATABASE", w.config.Database, ""); err != nil {
			return err
		}
	}
	partitions := ""
	if w.config.Partitions > 1 {
		partitions = fmt.Sprintf("PARTITION BY HASH(k) PARTITIONS %d", w.config.Partitions)
	}
	for _, table := range w.script.tables() {
		if err := create("TABLE", table.name, fmt.Sprintf("(%s) %s %s", table.columns, table.engine, partitions)); err != nil {
			return err
		}
	}
	for _, statement := range slices.Concat(w.script.fill(), w.config.Setup) {
		if _, err := w.sites[0].ExecContext(ctx, statement); err != nil {
			return fmt.Errorf("filling the tables: %w", err)
		}
	}
	return w.atEverySite(func(c *client) error { return w.awaitTables(ctx, c) })
}

func (w *Workload) awaitTables(ctx context.Context, c *client) error {
	if err := retry(ctx, func() error { return c.connect(ctx) }); err != nil {
		return err
	}
	for _, settings := range w.config.Sessions {
		if err := c.configure(ctx, settings); err != nil {
			return err
		}
	}
	for _, table := range w.script.tables() {
		if err := retry(ctx, func() error {
			var rows int
			return w.sites[c.site].QueryRowContext(ctx, "SELECT COUNT(*) FROM "+table.name).Scan(&rows)
		}); err != nil {
			return fmt.Errorf("the table made at site 1 cannot be read: %w", err)
		}
	}
	return nil
}

// Run runs the clients until the context ends, and returns at most 3 s later. It may be called again.
func (w *Workload) Run(ctx context.Context) {
	// Cutting transactions off at once would end every run with unknown outcomes.
	work, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	before := w.Counts().Writes
	var group sync.WaitGroup
	start := func(site int, step func(context.Context, *client)) {
		c := w.newClient(site, ctx.Done())
		group.Go(func() {
			defer c.disconnect()
			for ctx.Err() == nil {
				step(work, c)
			}
		})
	}
	for site := range w.sites {
		for range w.config.Clients {
			start(site, func(ctx context.Context, c *client) {
				w.script.step(ctx, c)
				c.rest(w.config.Think)
			})
		}
		for _, probe := range w.script.probes() {
			start(site, probe)
		}
	}
	<-ctx.Done()
	defer time.AfterFunc(grace, cancel).Stop()
	group.Wait()
	w.runWrites += w.Counts().Writes - before
}

// Resume demands that work goes on after healing: before the context ends, a client of every site must use all
// fragments and commit a write.
func (w *Workload) Resume(ctx context.Context) error {
	return w.atEverySite(func(c *client) error {
		if err := retry(ctx, func() error { return w.script.write(ctx, c) }); err != nil {
			return fmt.Errorf("work did not resume: %w", err)
		}
		return nil
	})
}

// ReadFinal reads everything at every site, from a snapshot and under locks, trying until the context ends.
// Without it, a lost commit may go unnoticed.
func (w *Workload) ReadFinal(ctx context.Context) error {
	return w.atEverySite(func(c *client) error {
		for _, mode := range []history.Mode{history.Snapshot, history.Locking} {
			if err := retry(ctx, func() error {
				return c.transact(ctx, mode, func(t *transaction) error {
					t.Final = true
					return w.script.readAll(t, mode == history.Locking)
				})
			}); err != nil {
				return fmt.Errorf("the final read failed: %w", err)
			}
		}
		return nil
	})
}

// Drop removes what Create has made.
func (w *Workload) Drop(ctx context.Context) error {
	for len(w.undo) > 0 {
		statement := w.undo[len(w.undo)-1]
		if err := retry(ctx, func() error { _, err := w.sites[0].ExecContext(ctx, statement); return err }); err != nil {
			return fmt.Errorf("%s: %w", statement, err)
		}
		w.undo = w.undo[:len(w.undo)-1]
	}
	return nil
}

func (w *Workload) newClient(site int, stop <-chan struct{}) *client {
	w.clients++
	return &client{workload: w, site: site, stop: stop, random: rand.New(rand.NewPCG(w.config.Seed, w.clients))}
}

// atEverySite runs an action at one site after another, until one fails.
func (w *Workload) atEverySite(action func(*client) error) error {
	for site := range w.sites {
		c := w.newClient(site, nil)
		err := action(c)
		if c.disconnect(); err != nil {
			return fmt.Errorf("at site %d, %w", site+1, err)
		}
	}
	return nil
}

// retry repeats an attempt until it succeeds or the context ends. It returns the last error that was not caused
// by the end of the context, if there is one.
func retry(ctx context.Context, attempt func() error) error {
	var telling error
	for {
		err := attempt()
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			return cmp.Or(telling, err)
		}
		telling = err
		sleep(ctx.Done(), retryPeriod)
	}
}

func sleep(stop <-chan struct{}, duration time.Duration) {
	if duration <= 0 {
		return
	}
	timer := time.NewTimer(duration)
	defer timer.Stop()
	select {
	case <-stop:
	case <-timer.C:
	}
}
