// Differential compares Plenum's SQL with MySQL 8.0.33. docs/differential.md is its manual.
//
// A case goes through the packages in this order:
//
//	generate   draws it from a seed, with the choices of package draw
//	script     describes it, and prints it as SQL
//	play       runs it on one server through package wire, and writes a transcript
//	compare    names the aspects in which two transcripts differ
//	judge      does that for MySQL and Plenum, and shrinks the case
//	golden     keeps it with MySQL's answer, so that tests need no MySQL
//	rate       counts it
//
// Package launch starts the servers.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

func main() {
	// Plenum stores a TIMESTAMP in the system's zone, which must not decide what differs.
	time.Local = time.UTC
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	if err := run(ctx, os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "differential:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, arguments []string, out io.Writer) error {
	h := &harness{out: out}
	defer h.close()
	root := &cobra.Command{
		Use:               "differential",
		Short:             "Compare Plenum's SQL with MySQL 8.0.33",
		SilenceUsage:      true,
		SilenceErrors:     true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	h.declare(root.PersistentFlags())
	root.AddCommand(fuzzCommand(h), shrinkCommand(h), playCommand(h), replayCommand(h), recordCommand(h), ratesCommand(h), mysqlCommand(h))
	root.SetArgs(arguments)
	root.SetOut(out)
	return root.ExecuteContext(ctx)
}
