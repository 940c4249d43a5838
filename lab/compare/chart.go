package compare

import (
	"fmt"
	"math"
	"strings"
)

// This file lays the charts out. The template turns the shapes into SVG.

// A barChart has one row for each run.
type barChart struct {
	Title, Note string
	Height      float64
	Rows        []barRow
}

type barRow struct {
	Y float64
	// Name and Label are the texts before and after the bars.
	Name, Label string
	LabelX      float64
	// Solid and Pale are the lengths of two bars that start at the same place, and Mark is the place of a tick, or 0.
	Solid, Pale, Mark float64
}

// A bar is what a row shows, in the chart's unit.
type bar struct {
	solid, pale, mark float64
	label             string
}

const barLength, barPitch = 190, 26

// Name is the run's combination, without the default scheduler.
func (r Result) Name() string {
	return strings.TrimSuffix(r.Engine+" · "+r.Commit+" · "+r.Scheduler, " · locking")
}

func (r *Report) barChart(title, note string, measure func(Result) bar) barChart {
	chart, greatest := barChart{Title: title, Note: note, Height: float64(barPitch * len(r.Runs))}, math.SmallestNonzeroFloat32
	for _, run := range r.Runs {
		b := measure(run)
		greatest = max(greatest, b.solid, b.pale, b.mark)
	}
	scale := func(value float64) float64 { return round(value / greatest * barLength) }
	for i, run := range r.Runs {
		b := measure(run)
		chart.Rows = append(chart.Rows, barRow{
			Y: float64(barPitch * i), Name: run.Name(), Label: b.label, LabelX: scale(max(b.solid, b.pale, b.mark)) + 7,
			Solid: scale(b.solid), Pale: scale(b.pale), Mark: scale(b.mark),
		})
	}
	return chart
}

func (r *Report) barCharts() []barChart {
	return []barChart{
		r.barChart("Throughput", "commits per second", func(run Result) bar {
			return bar{solid: run.Healthy.Throughput, label: fmt.Sprintf("%.0f", run.Healthy.Throughput)}
		}),
		r.barChart("Latency", "p50 / p99, in milliseconds", func(run Result) bar {
			h := run.Healthy
			return bar{solid: h.P50Millis, pale: h.P99Millis, label: short(h.P50Millis) + " / " + short(h.P99Millis)}
		}),
		r.barChart("Aborts", "share of all transactions", func(run Result) bar {
			return bar{solid: run.Healthy.AbortRate, label: fmt.Sprintf("%.1f%%", 100*run.Healthy.AbortRate)}
		}),
		r.barChart("Messages under load", "all that sites sent, Raft's included, per commit", func(run Result) bar {
			return bar{solid: run.Healthy.Messages, label: short(run.Healthy.Messages)}
		}),
		r.barChart("Messages of one transfer", "of the protocol / in all", func(run Result) bar {
			c := run.Cost
			return bar{c.Messages.Measured, c.AllMessages, float64(c.Messages.Expected), short(c.Messages.Measured) + " / " + short(c.AllMessages)}
		}),
		r.barChart("Forced writes of one transfer", "a tick marks the formula", func(run Result) bar {
			forced := run.Cost.ForcedWrites
			return bar{solid: forced.Measured, mark: float64(forced.Expected), label: short(forced.Measured)}
		}),
	}
}

// A timeChart shows the throughput of one run. Those of a report share their scales.
type timeChart struct {
	Name string
	// All and Writes are the corners of two areas.
	All, Writes  string
	Faults       []band
	Times, Rates []tick
}

type band struct {
	X, Width float64
	Title    string
}

type tick struct {
	At    float64
	Label string
}

const plotWidth, plotHeight = 960, 90

func (r *Report) timeCharts() (charts []timeChart) {
	end, peak := 1.0, 1.0
	for _, run := range r.Runs {
		for _, sample := range run.Timeline {
			end, peak = max(end, sample.Seconds), max(peak, sample.Reads+sample.Writes)
		}
	}
	x := func(seconds float64) float64 { return round(seconds / end * plotWidth) }
	y := func(rate float64) float64 { return round(plotHeight * (1 - rate/peak)) }
	// Each sample is a step, since it stands for a whole interval.
	area := func(samples []Sample, rate func(Sample) float64) string {
		var corners strings.Builder
		from := 0.0
		fmt.Fprintf(&corners, "0,%v", y(0))
		for _, sample := range samples {
			fmt.Fprintf(&corners, " %v,%v %v,%[2]v", x(from), y(rate(sample)), x(sample.Seconds))
			from = sample.Seconds
		}
		return fmt.Sprintf("%s %v,%v", corners.String(), x(from), y(0))
	}
	for _, run := range r.Runs {
		chart := timeChart{
			Name: run.Name(), Times: ticks(end, 12, x), Rates: ticks(peak, 3, y),
			All:    area(run.Timeline, func(s Sample) float64 { return s.Reads + s.Writes }),
			Writes: area(run.Timeline, func(s Sample) float64 { return s.Writes }),
		}
		for _, f := range run.Faults {
			chart.Faults = append(chart.Faults, band{x(f.Began), x(f.Repaired - f.Began), f.Title()})
		}
		charts = append(charts, chart)
	}
	return charts
}

// ticks marks at most so many round steps between 0 and end.
func ticks(end, most float64, place func(float64) float64) (marks []tick) {
	step := math.Pow(10, math.Floor(math.Log10(end/most)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= end/most {
			step *= factor
			break
		}
	}
	for i := 0.0; i*step <= end; i++ {
		marks = append(marks, tick{place(i * step), short(i * step)})
	}
	return marks
}

func round(coordinate float64) float64 { return math.Round(10*coordinate) / 10 }
