// Command plenum runs a site of a Plenum database, or a whole cluster as a demo.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"

	"github.com/spf13/cobra"
)

// judges annotates the commands whose exit code 1 is a verdict. They exit with 2 when they cannot reach one.
const judges = "judges"

// errAnomaly is the result of such a command that has found and printed an anomaly.
var errAnomaly = errors.New("anomaly")

func main() {
	command, err := newRootCommand().ExecuteC()
	if err == nil {
		return
	}
	if errors.Is(err, errAnomaly) {
		os.Exit(1)
	}
	fmt.Fprintln(os.Stderr, "plenum:", strings.Join(strings.Fields(err.Error()), " "))
	if _, verdict := command.Annotations[judges]; verdict {
		os.Exit(2)
	}
	os.Exit(1)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:               "plenum",
		Short:             "A MySQL-compatible distributed database that is serializable across sites",
		Version:           version(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{HiddenDefaultCmd: true},
	}
	root.SetVersionTemplate("plenum {{.Version}}\n")
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, command.CommandPath())
	})
	root.AddCommand(newDemoCommand(), newStartCommand(), newVerifyCommand(), newCheckCommand(), newCompareCommand())
	root.AddCommand(newSecretCommand(), newAuthorityCommand(), newVersionCommand())
	return root
}

// untilSignal returns a context that ends at the first of the signals. A second one ends the process at once.
func untilSignal(ctx context.Context, signals ...os.Signal) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(ctx, signals...)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}
