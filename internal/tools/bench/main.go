// Command bench runs unmodified sysbench against three-site Plenum clusters and a three-node Galera cluster, all on
// loopback, and prints the medians and their ratios.
//
//	go build -tags gms_pure_go ./cmd/plenum
//	go run ./internal/tools/bench --systems galera,RAFT
//	go run ./internal/tools/bench --systems RAFT,MAJORITY/2pc,ROWA/2pc
//
// Every round starts each system afresh and alone, in turn, so that none pays for another's background work and a
// machine that slows down slows all alike. It needs Debian's sysbench, and for Galera mariadb-server, galera-4 and
// rsync.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/pflag"
)

const (
	siteCount = 3
	database  = "sbtest"
)

type options struct {
	binary, galeraLibrary string
	directory             string
	distribution          string
	systems, workloads    []string
	galeraOptions         []string
	partitions            int
	tables, rows, threads int
	warmUp, seconds       int
	rounds                int
}

// A system is a cluster that can be measured.
type system interface {
	// start returns when the empty database can be used at all the addresses. Stop is due even if it fails.
	start(ctx context.Context, directory string) (addresses []string, err error)
	// load runs prepare, which creates and fills the tables with the given text after "ENGINE =".
	load(ctx context.Context, prepare func(engine string) error) error
	stop()
}

func main() {
	var o options
	pflag.CommandLine.SortFlags = false
	pflag.StringSliceVar(&o.systems, "systems", []string{"galera", "RAFT"},
		"galera, or Plenum as ENGINE or ENGINE/COMMIT such as MAJORITY/2pc; ratios are to the first")
	pflag.StringSliceVar(&o.workloads, "workloads", []string{"oltp_read_write"}, "sysbench's oltp scripts")
	pflag.IntVar(&o.partitions, "partitions", 1, "hash partitions of each Plenum table")
	pflag.IntVar(&o.tables, "tables", 1, "number of tables")
	pflag.IntVar(&o.rows, "rows", 100_000, "rows in each table")
	pflag.IntVar(&o.threads, "threads", 16, "clients, spread over the three sites")
	pflag.StringVar(&o.distribution, "rand-type", "uniform", "sysbench's distribution of keys; its own default, special, measures contention")
	pflag.IntVar(&o.warmUp, "warm-up", 3, "seconds before each measurement")
	pflag.IntVar(&o.seconds, "seconds", 20, "length of each measurement")
	pflag.IntVar(&o.rounds, "rounds", 3, "measurements of each system and workload")
	pflag.StringVar(&o.binary, "plenum", "./plenum", "the plenum executable")
	pflag.StringVar(&o.galeraLibrary, "galera-library", "/usr/lib/galera/libgalera_smm.so", "Galera's replication library")
	pflag.StringArrayVar(&o.galeraOptions, "galera-option", nil, "a further argument for each mariadbd, which overrides the usual ones")
	pflag.StringVar(&o.directory, "data", os.TempDir(), "where to make a temporary folder; it should be on a real disk")
	pflag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options, output, progress io.Writer) error {
	if min(o.partitions, o.tables, o.rows, o.threads, o.seconds, o.rounds, len(o.systems), len(o.workloads)) < 1 {
		return errors.New("every count but --warm-up must be at least 1, and no list may be empty")
	}
	if _, err := exec.LookPath("sysbench"); err != nil {
		return err
	}
	var systems []system
	for _, name := range o.systems {
		s, err := newSystem(name, o)
		if err != nil {
			return err
		}
		systems = append(systems, s)
	}

	results := results{}
	for round := 1; round <= o.rounds; round++ {
		for i, name := range o.systems {
			err := measure(ctx, systems[i], o, func(workload string, r result) {
				results.add(workload, name, r)
				fmt.Fprintf(progress, "round %d, %s, %s: %.0f transactions/s\n", round, name, workload, r.rate)
			})
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	fmt.Fprintf(output, "Medians of %d runs of %d s; %d threads; %d × %d rows; %s keys; %d partitions in Plenum.\n\n",
		o.rounds, o.seconds, o.threads, o.tables, o.rows, o.distribution, o.partitions)
	return results.print(output, o.workloads, o.systems)
}

func newSystem(name string, o options) (system, error) {
	if name == "galera" {
		return newGalera(o.galeraLibrary, o.galeraOptions)
	}
	return newPlenum(name, o)
}

// measure takes a system through one round. After a failure it keeps the folder, which holds the logs.
func measure(ctx context.Context, s system, o options, record func(workload string, r result)) (err error) {
	directory, err := os.MkdirTemp(o.directory, "plenum-bench-")
	if err != nil {
		return err
	}
	if directory, err = filepath.Abs(directory); err != nil {
		return err
	}
	defer func() {
		if s.stop(); err == nil || ctx.Err() != nil {
			err = errors.Join(ctx.Err(), os.RemoveAll(directory))
		} else {
			err = fmt.Errorf("%w\nthe logs are in %s", err, directory)
		}
	}()
	addresses, err := s.start(ctx, directory)
	if err != nil {
		return err
	}
	client := sysbench{options: o, addresses: addresses}
	if err := s.load(ctx, func(engine string) error { return client.prepare(ctx, engine) }); err != nil {
		return err
	}
	for _, workload := range o.workloads {
		if o.warmUp > 0 {
			if _, err := client.run(ctx, workload, o.warmUp); err != nil {
				return err
			}
		}
		r, err := client.run(ctx, workload, o.seconds)
		if err != nil {
			return err
		}
		record(workload, r)
	}
	return client.cleanUp(ctx)
}
