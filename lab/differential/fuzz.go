package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/generate"
	"github.com/plenumdb/plenum/lab/differential/judge"
	"github.com/plenumdb/plenum/lab/differential/rate"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// sample says which generated cases to play.
type sample struct {
	seed  uint64
	cases int
	match *regexp.Regexp
}

// usualCases holds how many cases each generator plays unless told otherwise. Together they take about a minute.
var usualCases = map[string]int{"expressions": 12000, "queries": 4000, "writes": 1200, "schemas": 200}

// declare adds the flags. The seed is a fresh one unless it is given.
func (s *sample) declare(flags *pflag.FlagSet) {
	s.seed = uint64(rand.Uint32())
	flags.Uint64Var(&s.seed, "seed", s.seed, "the seed")
	flags.Lookup("seed").DefValue = "a fresh one"
	flags.IntVarP(&s.cases, "cases", "n", 0, "how many cases each generator draws (default: from 200 to 12,000, by its speed)")
}

func (s *sample) draw(generator generate.Generator, times int) (cases []script.Case) {
	for number := range cmp.Or(s.cases, times*usualCases[generator.Name]) {
		c := generate.Origin{Generator: generator, Seed: s.seed, Number: number}.Case()
		if s.match == nil || s.match.MatchString(script.Case{Settings: c.Settings, Statements: c.Statements}.String()) {
			cases = append(cases, c)
		}
	}
	return cases
}

func generators(names []string) ([]generate.Generator, error) {
	if len(names) == 0 {
		return generate.All, nil
	}
	chosen := make([]generate.Generator, len(names))
	for i, name := range names {
		var err error
		if chosen[i], err = generate.Named(name); err != nil {
			return nil, err
		}
	}
	return chosen, nil
}

// fuzzer plays generated cases and reports on them.
type fuzzer struct {
	*harness
	sample
	only compare.Aspects
	show int
	list bool
}

func fuzzCommand(h *harness) *cobra.Command {
	f := &fuzzer{harness: h}
	command := &cobra.Command{
		Use:   "fuzz [expressions|queries|writes|schemas]...",
		Short: "Play generated cases on both servers, and shrink some that differ",
		Example: "  differential fuzz queries --match ' OVER ' --only silent\n" +
			"  differential fuzz writes --only contents --show 20",
		RunE: func(command *cobra.Command, names []string) error { return f.run(command.Context(), names) },
	}
	flags := command.Flags()
	f.sample.declare(flags)
	flags.Func("match", "play only the cases whose settings and statements match `REGEXP`, in any case", func(pattern string) (err error) {
		f.match, err = regexp.Compile("(?is)" + pattern)
		return err
	})
	flags.TextVar(&f.only, "only", compare.All, "look only at these `aspects`, or at the sets silent, failures and details")
	flags.IntVar(&f.show, "show", 3, "how many cases of each generator to shrink and print")
	flags.BoolVar(&f.list, "list", false, "print every case that differs or cannot be judged, as it is")
	return command
}

var errDiffers = errors.New("there are differences from MySQL")

func (f *fuzzer) run(ctx context.Context, names []string) (outcome error) {
	chosen, err := generators(names)
	if err != nil {
		return err
	}
	f.printf("-- seed %d\n%s\n", f.seed, script.Preamble())
	var table rate.Table
	for _, generator := range chosen {
		verdicts, err := f.each(ctx, f.draw(generator, 1), (*judge.Bench).Try)
		if err != nil {
			return err
		}
		table = append(table, rate.Of(generator.Name, verdicts))
		for _, verdict := range verdicts {
			if f.list && (verdict.Void != "" || verdict.Differences.Aspects()&f.only != 0) {
				f.printf("%s\n", verdict)
			}
		}
		f.printf("-- %s: %s\n\n", generator.Name, tally(verdicts))
		differing := gravestFirst(verdicts, f.only)
		if len(differing) > 0 {
			outcome = errDiffers
		}
		if err := f.shrink(ctx, differing[:min(max(f.show, 0), len(differing))], f.only); err != nil {
			return err
		}
	}
	f.printf("/*\n%s*/\n", table)
	return outcome
}

// tally says how many cases differ in each aspect.
func tally(verdicts []judge.Verdict) string {
	counts, void := map[compare.Aspects]int{}, 0
	for _, verdict := range verdicts {
		if verdict.Void != "" {
			void++
		}
		for _, aspect := range verdict.Differences.Aspects().Each() {
			counts[aspect]++
		}
	}
	parts := []string{fmt.Sprintf("%d cases, %d without a right answer", len(verdicts), void)}
	for _, aspect := range compare.All.Each() {
		if counts[aspect] > 0 {
			parts = append(parts, fmt.Sprintf("%s %d", aspect, counts[aspect]))
		}
	}
	return strings.Join(parts, "; ")
}

// gravestFirst returns the cases that differ in some aspects. The first of each aspect comes before the second of any, so
// that the head of the list is varied.
func gravestFirst(verdicts []judge.Verdict, aspects compare.Aspects) []script.Case {
	var rounds [][]script.Case
	for _, aspect := range aspects.Each() {
		round := 0
		for _, verdict := range verdicts {
			if (verdict.Differences.Aspects() & aspects).Gravest() != aspect {
				continue
			}
			if round == len(rounds) {
				rounds = append(rounds, nil)
			}
			rounds[round] = append(rounds[round], verdict.Case)
			round++
		}
	}
	return slices.Concat(rounds...)
}
