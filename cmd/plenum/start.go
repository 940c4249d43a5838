package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/plenumdb/plenum/lab/localcluster"
)

const (
	defaultSQL  = "127.0.0.1:4001"
	defaultPeer = "127.0.0.1:4101"
	defaultHTTP = "127.0.0.1:4201"

	demoFlag = "demo"

	allowFaultsUsage = "let administrators cut links and crash sites with CALL plenum.cut, delay, heal and crash_at"

	// orphanPatience bounds the shutdown of a site whose parent is gone, as nobody is left to kill it.
	orphanPatience = 5 * time.Second
)

// startOptions are the flags of `plenum start`.
type startOptions struct {
	id              int
	data            string
	sql, peer, http string
	cluster, join   string
	salvage         bool
	allowFaults     bool
	raftLogEntries  int
	supervised      bool
	demo            string
	security        securityOptions

	// members is cluster, parsed. It is nil without a list.
	members map[int]string
}

func newStartCommand() *cobra.Command {
	var options startOptions
	command := &cobra.Command{
		Use:   "start",
		Short: "Run one site",
		Long: "Run one site. Without flags it is a working one-site database. Sites of a cluster may start in any order.\n\n" +
			"Each flag has an environment variable, which the flag overrides: PLENUM_ID, PLENUM_ALLOW_FAULTS and so on.",
		Example: "  plenum start --id 2 --data site2 --sql 127.0.0.1:4002 --http 127.0.0.1:4202 \\\n" +
			"    --cluster 1=127.0.0.1:4101,2=127.0.0.1:4102,3=127.0.0.1:4103\n" +
			"  plenum start --id 4 --data site4 --sql 127.0.0.1:4004 --peer 127.0.0.1:4104 --http 127.0.0.1:4204 --join 127.0.0.1:4101",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := options.complete(command.Flags()); err != nil {
				return err
			}
			ctx, stop := untilSignal(command.Context(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			if options.supervised {
				ctx = followParent(ctx)
			}
			widenScheduler()
			return serve(ctx, options)
		},
	}
	options.declare(command.Flags())
	return command
}

func (o *startOptions) declare(flags *pflag.FlagSet) {
	flags.SortFlags = false
	flags.IntVar(&o.id, "id", 1, "this site's number in the cluster")
	flags.StringVar(&o.data, "data", "plenum-data", "keep the site's data in `DIR`")
	flags.StringVar(&o.sql, "sql", defaultSQL, "`address` for MySQL clients")
	flags.StringVar(&o.peer, "peer", "", "`address` for other sites (default: this site's entry in --cluster, or "+defaultPeer+")")
	flags.StringVar(&o.http, "http", defaultHTTP, "`address` for HTTP")
	flags.StringVar(&o.cluster, "cluster", "", "the founding sites and their peer addresses, as `1=PEER,2=PEER,3=PEER`")
	flags.StringVar(&o.join, "join", "", "add this site to the cluster of the running site whose peer address is `PEER`")
	flags.BoolVar(&o.salvage, "salvage", false, "let a lone site start from a damaged log: give up all after the damage, and report it")
	flags.BoolVar(&o.allowFaults, "allow-faults", false, allowFaultsUsage)
	flags.IntVar(&o.raftLogEntries, "raft-log-entries", 0,
		"entries that a Raft log keeps before a lagging member needs a snapshot (default: chosen by the site)")
	o.security.declare(flags)
	flags.StringVar(&o.demo, demoFlag, "", "the URL of the demo that owns the site")
	flags.Lookup(demoFlag).Hidden = true
	flags.BoolVar(&o.supervised, localcluster.SupervisedFlag, false, "stop when standard input closes")
	flags.Lookup(localcluster.SupervisedFlag).Hidden = true
}

// complete fills in what the command line left out, and checks what can be checked without the site.
func (o *startOptions) complete(flags *pflag.FlagSet) (err error) {
	if err := readEnvironment(flags); err != nil {
		return err
	}
	if err := o.security.complete(); err != nil {
		return err
	}
	switch {
	case o.id < 1:
		return fmt.Errorf("--id must be at least 1, not %d", o.id)
	case o.data == "":
		return errors.New("--data must name a directory")
	case o.raftLogEntries < 0:
		return fmt.Errorf("--raft-log-entries must not be negative, as %d is", o.raftLogEntries)
	}
	if o.members, err = parseMembers(o.cluster); err != nil {
		return fmt.Errorf("--cluster: %w", err)
	}
	if o.join != "" && !isAddress(o.join) {
		return fmt.Errorf("--join must be HOST:PORT, not %q", o.join)
	}
	o.peer = cmp.Or(o.peer, o.members[o.id], defaultPeer)
	for _, flag := range []struct{ name, address string }{{"sql", o.sql}, {"peer", o.peer}, {"http", o.http}} {
		if !isAddress(flag.address) {
			return fmt.Errorf("--%s must be HOST:PORT, not %q", flag.name, flag.address)
		}
	}
	return nil
}

func readEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := "PLENUM_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		value := os.Getenv(variable)
		if value != "" && !flag.Changed && flag.Name != localcluster.SupervisedFlag && flag.Value.Set(value) != nil {
			err = fmt.Errorf("%s=%q is not a valid %s", variable, value, flag.Value.Type())
		}
	})
	return err
}

func parseMembers(list string) (map[int]string, error) {
	if list == "" {
		return nil, nil
	}
	members := map[int]string{}
	owners := map[string]int{}
	for entry := range strings.SplitSeq(list, ",") {
		number, address, _ := strings.Cut(entry, "=")
		address = strings.TrimSpace(address)
		id, err := strconv.Atoi(strings.TrimSpace(number))
		switch {
		case err != nil || id < 1 || !isAddress(address):
			return nil, fmt.Errorf("entry %q is not ID=HOST:PORT with an id from 1, such as 1=%s", entry, defaultPeer)
		case members[id] != "":
			return nil, fmt.Errorf("site %d is listed twice", id)
		case owners[address] != 0:
			return nil, fmt.Errorf("sites %d and %d both have the address %s", owners[address], id, address)
		}
		members[id], owners[address] = address, id
	}
	return members, nil
}

func isAddress(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return false
	}
	number, err := strconv.ParseUint(port, 10, 16)
	return err == nil && number != 0
}

var errOrphaned = errors.New("the parent has let go of the site")

// followParent returns a context that also ends when standard input closes, which it does however the parent dies.
func followParent(ctx context.Context) context.Context {
	ctx, stop := context.WithCancelCause(ctx)
	// Ctrl-C reaches every process of the terminal. It is the parent's to act on, or it would see its sites fail.
	signal.Ignore(os.Interrupt)
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // An error means the same as the end.
		stop(errOrphaned)
		time.Sleep(orphanPatience)
		fmt.Fprintln(os.Stderr, "plenum: the site did not shut down within", orphanPatience)
		os.Exit(1)
	}()
	return ctx
}
