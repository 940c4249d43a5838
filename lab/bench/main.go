// Command bench runs unmodified sysbench against three-site Plenum clusters, a three-node Galera cluster and a single
// MariaDB, all on loopback, and prints the medians and their ratios.
//
//	go run ./lab/bench
//	go run ./lab/bench --systems RAFT,MAJORITY/2pc,RAFT:partitions=6 --workloads oltp_read_write
//
// Every round starts each system afresh and alone, in turn, so that none pays for another's background work and a
// machine that slows down slows all alike. It needs Debian's sysbench, and for the peers mariadb-server, galera-4 and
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
	"slices"
	"syscall"

	"github.com/spf13/pflag"
)

const (
	siteCount = 3
	database  = "sbtest"
)

type options struct {
	binary, galeraLibrary    string
	directory, distribution  string
	systems, workloads       []string
	galeraOptions            []string
	threads                  []int
	partitions, tables, rows int
	warmUp, seconds          int
	rounds, repeats          int
}

var usualWorkloads = []string{"oltp_point_select", "oltp_read_only", "oltp_update_non_index", "oltp_write_only", "oltp_read_write"}

func main() {
	var o options
	pflag.CommandLine.SortFlags = false
	pflag.StringSliceVar(&o.systems, "systems", []string{"galera", "RAFT"},
		"galera, galera-defaults, mariadb, or Plenum as ENGINE[/COMMIT], each with any of :partitions=N and :rows=N; ratios are to the first")
	pflag.StringSliceVar(&o.workloads, "workloads", usualWorkloads, "sysbench's oltp scripts, or "+scanWorkload+" to fetch the whole table")
	pflag.IntSliceVar(&o.threads, "threads", []int{16}, "numbers of clients, which are spread over the nodes")
	pflag.IntVar(&o.partitions, "partitions", 1, "hash partitions of each Plenum table")
	pflag.IntVar(&o.tables, "tables", 1, "number of tables")
	pflag.IntVar(&o.rows, "rows", 100_000, "rows in each table")
	pflag.StringVar(&o.distribution, "rand-type", "uniform", "sysbench's distribution of keys; its own default, special, measures contention")
	pflag.IntVar(&o.warmUp, "warm-up", 1, "seconds before each measurement")
	pflag.IntVar(&o.seconds, "seconds", 10, "length of each measurement")
	pflag.IntVar(&o.rounds, "rounds", 3, "fresh starts of each system")
	pflag.IntVar(&o.repeats, "repeats", 1, "measurements of each workload in a row, which show whether a system tires")
	pflag.StringVar(&o.binary, "plenum", "", "the plenum executable (default: built from the module in the working directory)")
	pflag.StringVar(&o.galeraLibrary, "galera-library", "/usr/lib/galera/libgalera_smm.so", "Galera's replication library")
	pflag.StringArrayVar(&o.galeraOptions, "galera-option", nil, "a further argument for each mariadbd, which overrides the usual ones")
	pflag.StringVar(&o.directory, "data", os.TempDir(), "where to make temporary folders; it should be on a real disk")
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
	counts := append([]int{o.partitions, o.tables, o.rows, o.seconds, o.rounds, o.repeats, len(o.systems), len(o.workloads), len(o.threads)}, o.threads...)
	if slices.Min(counts) < 1 {
		return errors.New("every count but --warm-up must be at least 1, and no list may be empty")
	}
	if _, err := exec.LookPath("sysbench"); err != nil {
		return err
	}
	if o.binary == "" {
		folder, err := os.MkdirTemp(o.directory, "plenum-bench-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(folder)
		o.binary = filepath.Join(folder, "plenum")
		build := exec.CommandContext(ctx, "go", "build", "-tags", "gms_pure_go", "-o", o.binary, "github.com/plenumdb/plenum/cmd/plenum")
		if text, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("building plenum: %w\n%s", err, text)
		}
	}
	var contestants []contestant
	for _, name := range o.systems {
		c, err := newContestant(name, o)
		if err != nil {
			return err
		}
		contestants = append(contestants, c)
	}

	var all results
	for round := 1; round <= o.rounds; round++ {
		for _, c := range contestants {
			err := c.measure(ctx, func(workload string, r result) {
				all.add(workload, c.name, r)
				fmt.Fprintf(progress, "round %d, %s, %s: %.0f/s, %d MB of memory, %d MB of disk\n", round, c.name, workload, r.rate, r.memory>>20, r.disk>>20)
			})
			if err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
	}
	fmt.Fprintf(output, "Medians of %d runs of %d s, with %s keys. Rates are transactions a second, or rows for %s and %s.\n\n",
		o.rounds*o.repeats, o.seconds, o.distribution, loadWorkload, scanWorkload)
	return all.print(output)
}
