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
}

type series struct{ workload, system string }

type results map[series][]result

func (r results) add(workload, system string, run result) {
	r[series{workload, system}] = append(r[series{workload, system}], run)
}

// sorted returns one figure of each run of a series, in ascending order.
func (r results) sorted(s series, figure func(result) float64) (values []float64) {
	for _, run := range r[s] {
		values = append(values, figure(run))
	}
	slices.Sort(values)
	return values
}

func median(sorted []float64) float64 { return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2 }

func (r results) print(output io.Writer, workloads, systems []string) error {
	rate := func(run result) float64 { return run.rate }
	table := tabwriter.NewWriter(output, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "workload\tsystem\ttransactions/s\trange\tp95 ms\tmax ms\tretries/s\tratio to %s\n", systems[0])
	for _, workload := range workloads {
		baseline := median(r.sorted(series{workload, systems[0]}, rate))
		for _, system := range systems {
			s := series{workload, system}
			rates := r.sorted(s, rate)
			fmt.Fprintf(table, "%s\t%s\t%.0f\t%.0f-%.0f\t%.1f\t%.0f\t%.1f\t%.2f\n", workload, system,
				median(rates), rates[0], rates[len(rates)-1],
				median(r.sorted(s, func(run result) float64 { return run.latency })),
				slices.Max(r.sorted(s, func(run result) float64 { return run.longest })),
				median(r.sorted(s, func(run result) float64 { return run.retries })),
				median(rates)/baseline)
		}
	}
	return table.Flush()
}
