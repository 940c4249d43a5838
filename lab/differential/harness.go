package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/plenumdb/plenum/lab/differential/judge"
	"github.com/plenumdb/plenum/lab/differential/launch"
	"github.com/plenumdb/plenum/lab/differential/play"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// dsnVariable names the environment variable that holds the default of --mysql.
const dsnVariable = "DIFFERENTIAL_MYSQL"

// harness holds what all commands share. It starts a server when one is first needed.
type harness struct {
	out                 io.Writer
	mysqlDSN, plenumDSN string
	sites               int
	patience            time.Duration
	recordings          string
	started             []*launch.Server
}

func (h *harness) declare(flags *pflag.FlagSet) {
	flags.StringVar(&h.mysqlDSN, "mysql", "", "use the MySQL at `DSN` (default: $"+dsnVariable+", or else start the one installed in $"+launch.PrefixVariable+")")
	flags.StringVar(&h.plenumDSN, "plenum", "", "use the Plenum at `DSN`, such as 'root@tcp(127.0.0.1:4001)/' (default: start one in this process)")
	flags.IntVar(&h.sites, "sites", 1, "the number of sites to start")
	flags.DurationVar(&h.patience, "patience", play.DefaultPatience, "how long a statement may take before it counts as a hang")
	flags.StringVar(&h.recordings, "recordings", "lab/differential/testdata", "the `folder` of the recorded cases")
}

// close stops the servers. It gives up on a Plenum that waits for a statement which ignores KILL.
func (h *harness) close() {
	for _, server := range h.started {
		closed := make(chan struct{})
		go func() {
			defer close(closed)
			server.Close()
		}()
		select {
		case <-closed:
		case <-time.After(play.DefaultPatience):
		}
	}
}

func (h *harness) printf(format string, arguments ...any) { fmt.Fprintf(h.out, format, arguments...) }

// server returns the server at a DSN. If that is empty, it starts one and sets the DSN.
func (h *harness) server(dsn *string, start func() (*launch.Server, error)) (play.Server, error) {
	if *dsn == "" {
		server, err := start()
		if err != nil {
			return play.Server{}, err
		}
		*dsn, h.started = server.DSN, append(h.started, server)
	}
	return play.Server{DSN: *dsn, Patience: h.patience}, nil
}

func (h *harness) plenum() (play.Server, error) {
	return h.server(&h.plenumDSN, func() (*launch.Server, error) { return launch.Plenum(h.sites) })
}

func (h *harness) mysql() (play.Server, error) {
	if h.mysqlDSN == "" {
		h.mysqlDSN = os.Getenv(dsnVariable)
	}
	return h.server(&h.mysqlDSN, startMySQL)
}

func startMySQL() (*launch.Server, error) {
	prefix := os.Getenv(launch.PrefixVariable)
	if prefix == "" {
		return nil, fmt.Errorf("this needs MySQL 8.0.33: set %s to the folder that holds its bin/mysqld, or give --mysql", launch.PrefixVariable)
	}
	return launch.MySQL(prefix)
}

// each runs do for every case, with a bench on both servers, and returns the verdicts in the order of the cases.
func (h *harness) each(ctx context.Context, cases []script.Case, do func(*judge.Bench, script.Case) (judge.Verdict, error)) ([]judge.Verdict, error) {
	mysql, err := h.mysql()
	if err != nil {
		return nil, err
	}
	plenum, err := h.plenum()
	if err != nil {
		return nil, err
	}
	verdicts := make([]judge.Verdict, len(cases))
	advance, finish := progress(len(cases))
	defer finish()
	open := func() (*judge.Bench, error) { return judge.NewBench(mysql, plenum) }
	return verdicts, judge.Each(ctx, cases, open, func(bench *judge.Bench, i int) (err error) {
		verdicts[i], err = do(bench, cases[i])
		advance()
		return err
	})
}

// progress counts cases on one line of the terminal, if there is one.
func progress(total int) (advance, finish func()) {
	if info, err := os.Stderr.Stat(); err != nil || info.Mode()&os.ModeCharDevice == 0 {
		return func() {}, func() {}
	}
	const clearLine = "\r\x1b[K"
	var done atomic.Int64
	return func() { fmt.Fprintf(os.Stderr, "%s%d of %d", clearLine, done.Add(1), total) }, func() { fmt.Fprint(os.Stderr, clearLine) }
}

func mysqlCommand(h *harness) *cobra.Command {
	return &cobra.Command{
		Use:   "mysql",
		Short: "Keep a MySQL running, so that the other commands need not start one",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			server, err := h.server(new(string), startMySQL)
			if err != nil {
				return err
			}
			h.printf("export %s='%s'\n", dsnVariable, server.DSN)
			<-command.Context().Done()
			return nil
		},
	}
}
