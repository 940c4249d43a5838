// Package demo runs a cluster with a sample database for a person at a terminal.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// startPatience bounds a start that hangs. A healthy one takes a second or two.
const startPatience = time.Minute

// Run starts a cluster, tells output how to use it, and obeys the commands on input until ctx ends.
// Without a directory in options, the data lives in a temporary folder that Run removes.
func Run(ctx context.Context, options localcluster.Options, input io.Reader, output io.Writer) error {
	temporary := options.Directory == ""
	if temporary {
		directory, err := os.MkdirTemp("", "plenum-demo-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(directory)
		options.Directory = directory
	}
	buttons, err := listenForButtons()
	if err != nil {
		return err
	}
	defer buttons.close()
	options.Environment = append(options.Environment, "PLENUM_DEMO="+buttons.url())
	sites, err := localcluster.New(options)
	if errors.Is(err, localcluster.ErrPortInUse) {
		return fmt.Errorf("%w: stop the program that has it, or choose other ports with --port", err)
	}
	if err != nil {
		return err
	}
	defer sites.Close()

	starting, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	if err = startMembers(starting, sites); err == nil {
		err = loadBank(starting, sites.Site(1), options.Directory)
	}
	switch {
	case err == nil:
	case errors.Is(err, context.Canceled):
		return nil
	default:
		return err
	}

	printWelcome(output, sites.Members(), options.Directory, temporary)
	operator := &operator{cluster: sites, output: output, news: make(chan string), orders: make(chan order)}
	buttons.serve(operator, &bankClients{cluster: sites})
	operator.serve(ctx, input)
	return nil
}

// startMembers goes on without the sites that were removed in an earlier run, which say so only once they are started.
func startMembers(ctx context.Context, sites *localcluster.Cluster) error {
	for {
		members := len(sites.Members())
		if err := sites.Start(ctx); err == nil || len(sites.Members()) == members {
			return err
		}
	}
}
