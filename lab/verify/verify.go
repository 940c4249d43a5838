// Package verify is plenum verify: it runs a workload against real processes, injects faults, heals them, demands
// that work resumes and nothing stays locked, and checks the history.
package verify

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/plenumdb/plenum/lab/outfile"
	"github.com/plenumdb/plenum/lab/workload"
)

const (
	setupPatience = 30 * time.Second
	// recoveryPatience bounds each thing that must happen after healing.
	recoveryPatience = 30 * time.Second
	progressPeriod   = 5 * time.Second
)

// ErrFailed says that the database did something wrong, which has been printed.
// Any other error of Run means that it could not be judged.
var ErrFailed = errors.New("the database failed verification")

// run is one execution of the command.
type run struct {
	options Options
	plan    plan
	// directory holds the sites' data and logs, and by default the history.
	directory string
	target    target
	workload  *workload.Workload
	// nemesis is nil for foreign servers.
	nemesis *nemesis

	outputMutex sync.Mutex
	output      io.Writer
}

// Run verifies a database, and reports to output as it goes.
func Run(ctx context.Context, options Options, output io.Writer) (err error) {
	r := &run{options: options, output: output}
	if r.plan, err = options.plan(); err != nil {
		return err
	}
	if err := outfile.Check(options.History); err != nil {
		return fmt.Errorf("the history cannot be saved: %w", err)
	}
	if r.directory, err = os.MkdirTemp("", "plenum-verify-"); err != nil {
		return err
	}
	defer func() { r.cleanUp(ctx, errors.Is(err, ErrFailed)) }()
	if err := r.setUp(ctx); err != nil {
		return err
	}
	trouble := r.work(ctx)
	if trouble == nil && ctx.Err() == nil {
		trouble = r.settle(ctx)
	}
	if err := r.save(); err != nil {
		return err
	}
	if ctx.Err() != nil {
		return errors.New("interrupted before a verdict")
	}
	return r.judge(trouble)
}

func (r *run) printf(format string, arguments ...any) {
	r.outputMutex.Lock()
	defer r.outputMutex.Unlock()
	fmt.Fprintf(r.output, format+"\n", arguments...)
}

func (r *run) setUp(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, setupPatience)
	defer cancel()
	r.printf("%s", r.options.Command)
	if len(r.options.DSNs) > 0 {
		err = r.target.connect(ctx, r.options.DSNs, &r.plan.workload)
	} else {
		err = r.target.start(ctx, r.options, filepath.Join(r.directory, "sites"), &r.plan.workload)
	}
	if err != nil {
		return err
	}
	if r.workload, err = workload.New(r.plan.workload, r.target.sites); err != nil {
		return err
	}
	if r.target.cluster != nil {
		r.nemesis = newNemesis(&r.target, r.workload, r.plan.faults, r.options.Seed, r.note)
	}
	return r.workload.Create(ctx)
}

func (r *run) note(what string) {
	event := r.workload.Note(what)
	r.printf("%7.1fs  %s", event.At.Seconds(), what)
}

// work runs the clients and the faults for the duration. It returns what the cluster did wrong meanwhile.
func (r *run) work(ctx context.Context) error {
	running, stop := context.WithTimeout(ctx, r.options.Duration)
	var group sync.WaitGroup
	defer group.Wait()
	defer stop()
	r.note(fmt.Sprintf("running the %s workload for %v", r.plan.workload.Name, r.options.Duration))
	group.Go(func() { r.workload.Run(running) })
	group.Go(func() {
		for sleep(running, progressPeriod); running.Err() == nil; sleep(running, progressPeriod) {
			r.printf("%7.1fs  %v", r.workload.Elapsed().Seconds(), r.workload.Counts())
		}
	})
	if r.nemesis != nil {
		return r.nemesis.run(ctx, running)
	}
	<-running.Done()
	return nil
}

// settle makes the demands that follow healing. It returns those that were not met.
func (r *run) settle(ctx context.Context) error {
	var unmet []error
	demand := func(met string, check func(context.Context) error) {
		ctx, cancel := context.WithTimeout(ctx, recoveryPatience)
		defer cancel()
		if err := check(ctx); err != nil {
			unmet = append(unmet, err)
		} else {
			r.note(met)
		}
	}
	demand("every site commits", r.workload.Resume)
	if r.nemesis != nil {
		demand("no rows are moving", func(ctx context.Context) error { return workload.AwaitMoves(ctx, r.target.sites) })
		demand("nothing is locked or in doubt", func(ctx context.Context) error { return workload.AwaitQuiet(ctx, r.target.sites) })
	}
	demand("read everything at every site", r.workload.ReadFinal)
	if r.nemesis != nil {
		unmet = append(unmet, r.nemesis.checkDeaths())
	}
	return errors.Join(unmet...)
}

func (r *run) save() error {
	path := r.options.History
	if path == "" {
		path = filepath.Join(r.directory, "history.jsonl")
	}
	h := r.workload.History()
	h.Command = r.options.Command
	if err := h.Save(path); err != nil {
		return fmt.Errorf("saving the history: %w", err)
	}
	r.printf("\nHistory:       %s (seed %d)", path, r.options.Seed)
	return nil
}

// cleanUp leaves nothing behind but the history, and after a failure the sites' data and logs.
func (r *run) cleanUp(ctx context.Context, failed bool) {
	if r.workload != nil && r.target.cluster == nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), setupPatience)
		defer cancel()
		if err := r.workload.Drop(ctx); err != nil {
			r.printf("The tables could not be removed: %v", err)
		}
	}
	r.target.close()
	if sites := filepath.Join(r.directory, "sites"); failed && r.target.cluster != nil {
		r.printf("The sites' data and logs are in %s.", sites)
	} else {
		_ = os.RemoveAll(sites) // What stays is in the system's temporary folder.
	}
	_ = os.Remove(r.directory) // This fails, as it should, if something was kept.
}
