package main

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
)

// A result is what one run of sysbench reports.
type result struct {
	rate    float64 // committed transactions a second
	retries float64 // transactions a second that failed with a deadlock or timeout
	latency float64 // the 95th percentile, in milliseconds
	longest float64 // the slowest transaction, in milliseconds: sysbench waits for it, so one stall can ruin the rate
	// memory is the most that a node has had resident so far, and disk what a node stores on average, in bytes.
	memory, disk int64
}

type series struct{ workload, system string }

// results holds the runs of each series, and the workloads and systems in the order in which they first ran.
type results struct {
	runs               map[series][]result
	workloads, systems []string
}

func (r *results) add(workload, system string, run result) {
	if r.runs == nil {
		r.runs = map[series][]result{}
	}
	r.runs[series{workload, system}] = append(r.runs[series{workload, system}], run)
	if !slices.Contains(r.workloads, workload) {
		r.workloads = append(r.workloads, workload)
	}
	if !slices.Contains(r.systems, system) {
		r.systems = append(r.systems, system)
	}
}

// sorted returns one figure of each run of a series, in ascending order.
func (r *results) sorted(s series, figure func(result) float64) (values []float64) {
	for _, run := range r.runs[s] {
		values = append(values, figure(run))
	}
	slices.Sort(values)
	return values
}

func median(sorted []float64) float64 { return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2 }

func (r *results) print(output io.Writer) error {
	rate := func(run result) float64 { return run.rate }
	table := tabwriter.NewWriter(output, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "workload\tsystem\trate\trange\tp95 ms\tmax ms\tretries/s\tMB\tratio to %s\n", r.systems[0])
	for _, workload := range r.workloads {
		baseline := median(r.sorted(series{workload, r.systems[0]}, rate))
		for _, system := range r.systems {
			s := series{workload, system}
			rates := r.sorted(s, rate)
			fmt.Fprintf(table, "%s\t%s\t%.0f\t%.0f-%.0f\t%.2f\t%.0f\t%.1f\t%.0f\t%.2f\n", workload, system,
				median(rates), rates[0], rates[len(rates)-1],
				median(r.sorted(s, func(run result) float64 { return run.latency })),
				slices.Max(r.sorted(s, func(run result) float64 { return run.longest })),
				median(r.sorted(s, func(run result) float64 { return run.retries })),
				slices.Max(r.sorted(s, func(run result) float64 { return float64(run.memory >> 20) })),
				median(rates)/baseline)
		}
	}
	return table.Flush()
}
