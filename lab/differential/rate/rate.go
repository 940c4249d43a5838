// Package rate counts how often Plenum agrees with MySQL, keeps the counts as a table in the manual, and tells whether a
// fresh sample has fallen below them by more than chance allows.
package rate

import (
	"fmt"
	"math"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/judge"
)

// measure is the share of cases that differ in none of some aspects.
type measure struct {
	title   string
	aspects compare.Aspects
}

var measures = [...]measure{
	{"Agree in all", compare.All},
	{"Agree but for details", compare.All &^ compare.Details},
	{"Not silently wrong", compare.Silent},
	{"Tables intact", compare.Contents},
	{"No crash", compare.Crash},
}

// Rates is the result of one generator.
type Rates struct {
	Generator string
	// Judged is the number of cases, without those that have no right answer.
	Judged int
	// Shares has one for each measure.
	Shares [len(measures)]float64
}

// Of returns the rates of a generator's verdicts.
func Of(generator string, verdicts []judge.Verdict) Rates {
	rates := Rates{Generator: generator}
	for _, verdict := range verdicts {
		if verdict.Void != "" {
			continue
		}
		rates.Judged++
		for i, m := range measures {
			if verdict.Differences.Aspects()&m.aspects == 0 {
				rates.Shares[i]++
			}
		}
	}
	for i := range rates.Shares {
		rates.Shares[i] /= float64(max(rates.Judged, 1))
	}
	return rates
}

const (
	// deviations is how many standard deviations a sample may fall short.
	deviations = 5
	// kinship is by how much the variance of a sample may exceed that of independent cases, as cases share fixtures.
	// The variance between batches of cases puts it at about 1.
	kinship = 1.5
	// strays is how many more cases may differ in any event. Near 100% the normal distribution is no guide: a fault that
	// the recorded sample happened to miss is still there.
	strays = 10
)

// floor returns the least share that chance can explain in a sample, given the share in an earlier one.
func floor(share float64, recorded, sampled int) float64 {
	variance := kinship * share * (1 - share) * (1/float64(recorded) + 1/float64(sampled))
	return share - deviations*math.Sqrt(variance) - strays/float64(sampled)
}

// Shortfalls describes each measure in which a sample of the given size is worse than the recorded rates allow.
func (r Rates) Shortfalls(recorded Rates, played int) (shortfalls []string) {
	// Otherwise a MySQL that refuses everything would let everything pass.
	if r.Judged <= played*4/5 {
		return []string{fmt.Sprintf("%s: only %d of %d cases could be judged", r.Generator, r.Judged, played)}
	}
	for i, m := range measures {
		if least := floor(recorded.Shares[i], recorded.Judged, r.Judged); r.Shares[i] < least {
			shortfalls = append(shortfalls, fmt.Sprintf("%s: %q is %s, which is below the floor of %s for the recorded %s",
				r.Generator, m.title, percent(r.Shares[i]), percent(least), percent(recorded.Shares[i])))
		}
	}
	return shortfalls
}

// percent rounds down, so that 100% means every case.
func percent(share float64) string { return fmt.Sprintf("%.2f%%", math.Floor(share*10000+1e-6)/100) }
