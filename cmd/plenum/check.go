package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/plenumdb/plenum/lab/history"
	"github.com/plenumdb/plenum/lab/schedule"
)

type checkOptions struct{ dot, full bool }

func newCheckCommand() *cobra.Command {
	var options checkOptions
	command := &cobra.Command{
		Use:   "check SCHEDULE | FILE | -",
		Short: "Classify a textbook schedule, or check a history that verify has saved",
		Long: "Print the precedence graph of a schedule, and a serial order or a cycle. Say whether the schedule is serializable,\n" +
			"quasi-serializable, recoverable and strict, and whether two-phase locking and timestamp ordering admit it.\n" +
			"Write one line for each site, optionally after its name and a colon. T1 is older than T2.\n\n" +
			"The exit code is 0 for a correct schedule or history, 1 for an anomaly, and 2 if it could not be checked.",
		Example: "  plenum check 'r1[x] w2[x] c2 w1[x] c1'\n" +
			"  plenum check 'A: w1[x] r2[x]' 'B: w2[y] r1[y]'\n" +
			"  plenum check --dot history.jsonl | dot -Tsvg > graph.svg",
		Annotations: map[string]string{judges: ""},
		RunE: func(command *cobra.Command, arguments []string) error {
			source, text, err := readCheckInput(arguments, command.InOrStdin())
			if err != nil {
				return err
			}
			check := options.checkSchedule
			if strings.HasPrefix(strings.TrimSpace(text), "{") || strings.Contains(text, `"plenum_history"`) {
				check = options.checkHistory
			}
			if err = check(text, command.OutOrStdout()); err != nil && source != "" {
				return fmt.Errorf("%s: %w", source, err)
			}
			return err
		},
	}
	command.Flags().BoolVar(&options.dot, "dot", false, "print only the precedence graph, for Graphviz")
	command.Flags().BoolVar(&options.full, "full", false, "print all of a saved history's graph and serial order")
	return command
}

func (o checkOptions) checkSchedule(text string, output io.Writer) error {
	parsed, err := schedule.Parse(text)
	if err != nil {
		return err
	}
	analysis := parsed.Analyze()
	report := analysis.String
	if o.dot {
		report = analysis.DOT
	}
	if _, err := io.WriteString(output, report()); err != nil || analysis.Correct() {
		return err
	}
	return errAnomaly
}

func (o checkOptions) checkHistory(text string, output io.Writer) error {
	saved, err := history.Parse([]byte(text))
	if err != nil {
		return err
	}
	report, err := history.Check(saved)
	if err != nil {
		return err
	}
	if !o.dot {
		text = report.Describe(saved, o.full)
	} else if text, err = report.DOT(o.full); err != nil {
		return err
	}
	if _, err := io.WriteString(output, text); err != nil || len(report.Anomalies) == 0 {
		return errors.Join(err, report.Inconclusive())
	}
	return errAnomaly
}
