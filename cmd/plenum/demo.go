package main

import (
	"errors"
	"os"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/plenumdb/plenum/lab/demo"
	"github.com/plenumdb/plenum/lab/localcluster"
)

func newDemoCommand() *cobra.Command {
	var options localcluster.Options
	command := &cobra.Command{
		Use:   "demo",
		Short: "Run a cluster on this machine, with a sample database",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (err error) {
			if options.Port == 0 {
				return errors.New("--port must be at least 1")
			}
			if options.Binary, err = os.Executable(); err != nil {
				return err
			}
			// A closed terminal also ends the demo in good order, so that its temporary folder goes.
			ctx, stop := untilSignal(command.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
			defer stop()
			return demo.Run(ctx, options, command.InOrStdin(), command.OutOrStdout())
		},
	}
	flags := command.Flags()
	flags.IntVar(&options.Sites, "sites", 3, "number of sites")
	flags.StringVar(&options.Directory, "data", "", "keep data and logs in `DIR` (default: a temporary folder)")
	flags.IntVar(&options.Port, "port", 4000, "site n has SQL on port+n, peers on port+100+n and HTTP on port+200+n")
	flags.BoolVar(&options.AllowFaults, "allow-faults", false, allowFaultsUsage)
	return command
}
