package main

import (
	"errors"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/plenumdb/plenum/lab/choice"
	"github.com/plenumdb/plenum/lab/compare"
)

func newCompareCommand() *cobra.Command {
	options := compare.Options{Version: version()}
	command := &cobra.Command{
		Use:   "compare",
		Short: "Measure engines, commit protocols and schedulers, healthy and under faults",
		Long: "Run one bank workload on a cluster for each combination of the chosen engines, commit protocols and schedulers.\n" +
			"Without a choice, the telling combinations run, which takes under three minutes.\n\n" +
			"The exit code is 0 if every run kept its invariant, 1 if one did not, and 2 if one could not finish.",
		Example: "  plenum compare\n" +
			"  plenum compare --engine all --faults none --delay 5ms\n" +
			"  plenum compare --scheduler all --contention 0.9 --faults none",
		Args:        cobra.NoArgs,
		Annotations: map[string]string{judges: ""},
		RunE: func(command *cobra.Command, _ []string) (err error) {
			if options.Binary, err = os.Executable(); err != nil {
				return err
			}
			ctx, stop := untilSignal(command.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
			defer stop()
			if err = compare.Run(ctx, options, command.OutOrStdout(), command.ErrOrStderr()); errors.Is(err, compare.ErrViolated) {
				return errAnomaly
			}
			return err
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&options.Engines, "engine", "", "all, or a `LIST` of "+strings.Join(choice.EngineNames(), ", "))
	flags.StringVar(&options.Commits, "commit", "", "all, or a `LIST` of auto, raft, 2pc, 3pc and variants such as 2pc/commit/linear, 2pc/all")
	flags.StringVar(&options.Schedulers, "scheduler", "", "all, or a `LIST` of "+strings.Join(choice.SchedulerNames(), ", "))
	flags.StringVar(&options.Faults, "faults", "all", "none, all, or a `LIST` of "+strings.Join(compare.FaultNames(), ", "))
	flags.IntVar(&options.Sites, "sites", 3, "number of sites")
	flags.IntVar(&options.Clients, "clients", 9, "number of clients, spread over the sites")
	flags.Float64Var(&options.Reads, "reads", 0.5, "`SHARE` of transactions that only read")
	flags.Float64Var(&options.Contention, "contention", 0.2, "`SHARE` of transactions that use the few hot accounts")
	flags.DurationVar(&options.Delay, "delay", 0, "hold up every message between two sites for this long")
	flags.DurationVar(&options.Duration, "duration", 5*time.Second, "how long each healthy cluster is measured")
	flags.DurationVar(&options.Outage, "outage", 3*time.Second, "how long each fault lasts")
	flags.StringVar(&options.HTML, "html", "plenum-compare.html", "write the report to `FILE`, unless that is empty")
	flags.StringVar(&options.JSON, "json", "plenum-compare.json", "write all measurements to `FILE`, unless that is empty")
	return command
}
