package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/plenumdb/plenum/lab/choice"
	"github.com/plenumdb/plenum/lab/verify"
)

func newVerifyCommand() *cobra.Command {
	var options verify.Options
	command := &cobra.Command{
		Use:   "verify",
		Short: "Test a cluster for serializability under faults",
		Long: "Start a cluster, run clients at all sites, inject faults, heal them, and check what the clients saw.\n" +
			"With --dsn, test running MySQL-compatible servers instead, without faults and in tables that are removed again.\n\n" +
			"The exit code is 0 for a pass, 1 if the database did something wrong, and 2 if it could not be judged.",
		Example: "  plenum verify --engine all --commit all\n" +
			"  plenum verify --engine majority --commit 3pc/basic --faults partition\n" +
			"  plenum verify --dsn 'root@tcp(127.0.0.1:3306)/'",
		Args:        cobra.NoArgs,
		Annotations: map[string]string{judges: ""},
		RunE: func(command *cobra.Command, _ []string) (err error) {
			flags := command.Flags()
			if flags.Changed("sites") && flags.Changed("dsn") {
				return errors.New("--sites cannot be used with --dsn: each DSN is one site")
			}
			if !flags.Changed("seed") {
				if err := flags.Set("seed", fmt.Sprint(rand.Uint32())); err != nil {
					return err
				}
			}
			if options.Binary, err = os.Executable(); err != nil {
				return err
			}
			options.Command = repeatCommand(flags, options.DSNs)
			ctx, stop := untilSignal(command.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
			defer stop()
			if err = verify.Run(ctx, options, command.OutOrStdout()); errors.Is(err, verify.ErrFailed) {
				return errAnomaly
			}
			return err
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.DurationVar(&options.Duration, "duration", 30*time.Second, "how long the clients run")
	flags.StringVar(&options.Workload, "workload", "append", "append, bank or register")
	flags.StringVar(&options.Engine, "engine", "", "all, or a `LIST` of "+strings.Join(choice.EngineNames(), ", ")+"; each gets a table (default raft)")
	flags.StringVar(&options.Commit, "commit", "", "all, or a `LIST` of auto, raft, 2pc, 3pc and variants such as 2pc/commit/linear, 2pc/all, 3pc/basic (default auto)")
	flags.StringVar(&options.Scheduler, "scheduler", "locking", "one of "+strings.Join(choice.SchedulerNames(), ", "))
	flags.StringVar(&options.Faults, "faults", "", "none, all, or a `LIST` of "+strings.Join(verify.FaultNames(), ", ")+" (default all; none with --dsn)")
	flags.Uint64Var(&options.Seed, "seed", 0, "fixes the choice of faults and transactions, though not their timing (default: random)")
	flags.StringArrayVar(&options.DSNs, "dsn", nil, "test the server at this `DSN`, user:password@tcp(host:port)/[database]; repeat it for each site")
	flags.IntVar(&options.Sites, "sites", 3, "number of sites")
	flags.IntVar(&options.Clients, "clients", 2, "busy clients at each site")
	flags.IntVar(&options.Partitions, "partitions", 0, "partitions of each table (default: one for each site; 1 with --dsn)")
	flags.StringVar(&options.Isolation, "isolation", "serializable", "the isolation level that the clients ask for; the check stays the same")
	flags.BoolVar(&options.SkipRealTime, "skip-real-time", false, "accept a serial order that contradicts the clock, as stale reads do")
	flags.StringVar(&options.History, "history", "", "save the history in `FILE` (default: in a temporary folder)")
	return command
}

// repeatCommand writes out the flags that were given, passwords apart.
func repeatCommand(flags *pflag.FlagSet, dsns []string) string {
	words := []string{"plenum verify"}
	flags.Visit(func(flag *pflag.Flag) {
		switch value := flag.Value.String(); {
		case flag.Name == "dsn" || flag.Name == "history":
		case flag.Value.Type() == "bool":
			words = append(words, "--"+flag.Name+"="+value)
		case value == "" || strings.Contains(value, " "):
			words = append(words, "--"+flag.Name, "'"+value+"'")
		default:
			words = append(words, "--"+flag.Name, value)
		}
	})
	for _, dsn := range dsns {
		words = append(words, "--dsn", "'"+verify.RedactDSN(dsn)+"'")
	}
	return strings.Join(words, " ")
}
