package metrics

import (
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	model "github.com/prometheus/client_model/go"
)

// Totals are a site's counts since it started.
type Totals struct {
	// Commits are by protocol, and Aborts by cause.
	Commits, Aborts map[string]uint64
	// Statements counts those that took at most each of LatencyBounds, and in one more place all of them.
	Statements []uint64
}

// LatencyBounds returns the upper bounds of the statements' histogram, in seconds.
func LatencyBounds() []float64 { return slices.Clone(latencyBounds) }

// Totals reads the counters.
func (s *Site) Totals() Totals {
	totals := Totals{
		Commits: byName(protocolNames, s.commits), Aborts: byName(causeNames, s.aborts),
		Statements: make([]uint64, len(latencyBounds)+1),
	}
	for _, kind := range s.statements {
		histogram := read(kind).GetHistogram()
		for i, bucket := range histogram.GetBucket() {
			totals.Statements[i] += bucket.GetCumulativeCount()
		}
		totals.Statements[len(latencyBounds)] += histogram.GetSampleCount()
	}
	return totals
}

func byName(names []string, counters []prometheus.Counter) map[string]uint64 {
	counts := make(map[string]uint64, len(names))
	for i, name := range names {
		counts[name] = uint64(read(counters[i]).GetCounter().GetValue())
	}
	return counts
}

// Observations returns how many values a histogram has seen, and their sum.
func Observations(histogram prometheus.Histogram) (count uint64, sum float64) {
	values := read(histogram).GetHistogram()
	return values.GetSampleCount(), values.GetSampleSum()
}

func read(metric prometheus.Metric) *model.Metric {
	values := new(model.Metric)
	_ = metric.Write(values) // Counters and histograms do not fail.
	return values
}
