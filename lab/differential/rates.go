package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/plenumdb/plenum/lab/differential/generate"
	"github.com/plenumdb/plenum/lab/differential/judge"
	"github.com/plenumdb/plenum/lab/differential/rate"
)

// recordedSize is how many times larger than usual the sample is whose rates go into the manual.
const recordedSize = 2

// meter measures the rates of agreement, and holds them against those on a page of the manual.
type meter struct {
	*harness
	sample
	page  string
	write bool
}

func ratesCommand(h *harness) *cobra.Command {
	m := &meter{harness: h}
	command := &cobra.Command{
		Use:   "rates",
		Short: "Measure the rates of agreement, and fail if they are clearly below those in the manual",
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return m.run(command.Context()) },
	}
	m.sample.declare(command.Flags())
	command.Flags().StringVar(&m.page, "page", "docs/differential.md", "the `file` with the table of rates")
	command.Flags().BoolVar(&m.write, "write", false, "measure a larger sample, and put its rates into the manual")
	return command
}

func (m *meter) run(ctx context.Context) error {
	page, err := os.ReadFile(m.page)
	if err != nil {
		return err
	}
	recorded, err := rate.Find(string(page))
	if err != nil {
		return fmt.Errorf("%s: %w", m.page, err)
	}
	size := 1
	if m.write {
		size = recordedSize
	}
	m.printf("Seed %d. `differential fuzz --seed %[1]d` shows cases that differ.\n", m.seed)
	var measured rate.Table
	var shortfalls []string
	for _, generator := range generate.All {
		verdicts, err := m.each(ctx, m.draw(generator, size), (*judge.Bench).Try)
		if err != nil {
			return err
		}
		m.printf("%s: %s\n", generator.Name, tally(verdicts))
		rates := rate.Of(generator.Name, verdicts)
		measured = append(measured, rates)
		if i := slices.IndexFunc(recorded, func(r rate.Rates) bool { return r.Generator == generator.Name }); i >= 0 {
			shortfalls = append(shortfalls, rates.Shortfalls(recorded[i], len(verdicts))...)
		} else {
			shortfalls = append(shortfalls, generator.Name+" has no recorded rates")
		}
	}
	m.printf("\n%s", measured)
	switch {
	case m.write:
		rewritten, err := measured.Replace(string(page))
		if err != nil {
			return err
		}
		m.printf("\nThe README should say: %s\n", measured.Headline())
		return os.WriteFile(m.page, []byte(rewritten), 0o644)
	case len(shortfalls) > 0:
		return errors.New(strings.Join(shortfalls, "\n"))
	default:
		return nil
	}
}
