package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// The workloads that are not scripts of sysbench.
const (
	loadWorkload = "load"
	scanWorkload = "scan"
)

// A system is a cluster that can be measured.
type system interface {
	// start returns when the empty database can be used at all the addresses. Stop is due even if it fails.
	start(ctx context.Context, directory string) (addresses []string, err error)
	// load runs prepare, which creates and fills the tables with the given text after "ENGINE =".
	load(ctx context.Context, prepare func(engine string) error) error
	processes() []int
	stop()
}

// A contestant is a system with the options that it is measured under.
type contestant struct {
	system
	name    string
	options options
}

func newContestant(name string, o options) (c contestant, err error) {
	parts := strings.Split(name, ":")
	for _, part := range parts[1:] {
		key, value, _ := strings.Cut(part, "=")
		option := map[string]*int{"partitions": &o.partitions, "rows": &o.rows}[key]
		if option == nil {
			return c, fmt.Errorf("%s: after a colon comes partitions=N or rows=N", name)
		}
		if *option, err = strconv.Atoi(value); err != nil || *option < 1 {
			return c, fmt.Errorf("%s: %q is not a count", name, value)
		}
	}
	c = contestant{name: name, options: o}
	if peer, known := peers[parts[0]]; known {
		c.system, err = newMariaDB(peer, o)
	} else {
		c.system, err = newPlenum(parts[0], o)
	}
	return c, err
}

// measure takes a system through one round. After a failure it keeps the folder, which holds the logs.
func (c contestant) measure(ctx context.Context, record func(workload string, r result)) (err error) {
	directory, err := os.MkdirTemp(c.options.directory, "plenum-bench-")
	if err != nil {
		return err
	}
	if directory, err = filepath.Abs(directory); err != nil {
		return err
	}
	defer func() {
		if c.stop(); err == nil || ctx.Err() != nil {
			err = errors.Join(ctx.Err(), os.RemoveAll(directory))
		} else {
			err = fmt.Errorf("%w\nthe logs are in %s", err, directory)
		}
	}()
	addresses, err := c.start(ctx, directory)
	if err != nil {
		return err
	}
	return c.runAll(ctx, sysbench{options: c.options, addresses: addresses}, func(workload string, r result) {
		r.memory, r.disk = peakMemory(c.processes()), diskUsed(directory)/int64(len(addresses))
		record(workload, r)
	})
}

func (c contestant) runAll(ctx context.Context, client sysbench, record func(workload string, r result)) error {
	err := c.load(ctx, func(engine string) error {
		r, err := c.timeRows(func() error { return client.prepare(ctx, engine) })
		if err == nil {
			record(loadWorkload, r)
		}
		return err
	})
	if err == nil {
		err = client.check(ctx)
	}
	for _, workload := range c.options.workloads {
		switch {
		case err != nil:
		case workload == scanWorkload:
			var r result
			if r, err = c.timeRows(func() error { return client.scan(ctx) }); err == nil {
				record(workload, r)
			}
		default:
			err = c.runScript(ctx, client, workload, record)
		}
	}
	return err
}

func (c contestant) timeRows(pass func() error) (result, error) {
	began := time.Now()
	err := pass()
	took := time.Since(began)
	return result{rate: float64(c.options.tables*c.options.rows) / took.Seconds(), longest: float64(took.Milliseconds())}, err
}

func (c contestant) runScript(ctx context.Context, client sysbench, script string, record func(workload string, r result)) error {
	for _, threads := range c.options.threads {
		if c.options.warmUp > 0 {
			if _, err := client.run(ctx, script, threads, c.options.warmUp); err != nil {
				return err
			}
		}
		for range c.options.repeats {
			r, err := client.run(ctx, script, threads, c.options.seconds)
			if err != nil {
				return err
			}
			record(fmt.Sprintf("%s ×%d", script, threads), r)
		}
	}
	return nil
}

// peakMemory returns the most bytes that any of the processes has had resident, or 0 where Linux's /proc is missing.
func peakMemory(processes []int) (most int64) {
	for _, process := range processes {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", process))
		_, line, _ := strings.Cut(string(status), "VmHWM:")
		var kibibytes int64
		_, _ = fmt.Sscan(line, &kibibytes)
		most = max(most, kibibytes<<10)
	}
	return most
}

// diskUsed leaves out the files that vanish while it counts.
func diskUsed(directory string) (size int64) {
	_ = filepath.WalkDir(directory, func(path string, _ fs.DirEntry, _ error) error {
		if info, err := os.Lstat(path); err == nil {
			size += info.Size()
		}
		return nil
	})
	return size
}
