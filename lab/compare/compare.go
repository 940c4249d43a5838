// Package compare measures engines, commit protocols and schedulers against each other.
//
// Each combination gets a cluster of real processes and the same bank workload. A run counts the cost of one
// transfer, measures the healthy cluster, takes it through the faults while the clients go on, and in the end checks
// every balance against what the clients were told. Nothing is looked up: the textbook's formulas are only shown
// beside what was counted.
package compare

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/plenumdb/plenum/lab/outfile"
)

// ErrViolated is the result of a comparison in which a run has broken its invariant.
var ErrViolated = errors.New("a run has broken its invariant")

// Run compares what the options choose. It tells progress how far it is, and prints the results to output. If a run
// cannot finish, those before it are still reported.
func Run(ctx context.Context, options Options, output, progress io.Writer) error {
	combinations, skipped, choiceErr := options.combinations()
	faults, faultErr := options.faults()
	if err := cmp.Or(options.check(), choiceErr, faultErr, checkFiles(options)); err != nil {
		return err
	}
	for _, reason := range skipped {
		fmt.Fprintf(progress, "Some combinations are left out: %s.\n", reason)
	}

	report := newReport(options)
	var failure error
	for i, c := range combinations {
		fmt.Fprintf(progress, "[%d/%d] %v\n", i+1, len(combinations), c)
		r := &run{Options: options, combination: c, progress: progress}
		result, err := r.measure(ctx, faults)
		if ctx.Err() != nil {
			err = errors.New("interrupted")
		}
		if err != nil {
			failure = fmt.Errorf("%v: %w", c, err)
			break
		}
		report.Runs = append(report.Runs, result)
	}
	if len(report.Runs) == 0 {
		return failure
	}
	report.Seconds = time.Since(report.Started).Seconds()
	return cmp.Or(report.publish(options, output), report.verdict(), failure)
}

func newReport(o Options) *Report {
	return &Report{Version: o.Version, Cores: runtime.NumCPU(), Started: time.Now(), Settings: Settings{
		Sites: o.Sites, Clients: o.Clients, Accounts: accountsPerSite * o.Sites, HotAccounts: hotPerSite * o.Sites,
		Reads: o.Reads, Contention: o.Contention, DelayMillis: milliseconds(o.Delay),
		DurationSeconds: o.Duration.Seconds(), OutageSeconds: o.Outage.Seconds(),
	}}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func (r *Report) verdict() error {
	if slices.ContainsFunc(r.Runs, func(run Result) bool { return !run.Invariant.Holds }) {
		return ErrViolated
	}
	return nil
}

// checkFiles finds out before the minutes of measuring that the results could not be written.
func checkFiles(o Options) error {
	if o.HTML != "" && filepath.Clean(o.HTML) == filepath.Clean(o.JSON) {
		return fmt.Errorf("--html and --json both name %s", o.HTML)
	}
	if err := cmp.Or(outfile.Check(o.HTML), outfile.Check(o.JSON)); err != nil {
		return fmt.Errorf("the results could not be written: %w", err)
	}
	return nil
}

func (r *Report) publish(options Options, output io.Writer) error {
	r.printTables(output)
	save := func(path string, encode func() ([]byte, error)) error {
		if path == "" {
			return nil
		}
		data, err := encode()
		if err == nil {
			err = os.WriteFile(path, data, 0o644)
		}
		if err == nil {
			fmt.Fprintln(output, "Wrote", path)
		}
		return err
	}
	return errors.Join(save(options.JSON, r.json), save(options.HTML, r.html))
}

func (r *Report) json() ([]byte, error) {
	data, err := json.MarshalIndent(r, "", "  ")
	return append(data, '\n'), err
}
