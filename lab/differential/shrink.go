package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/generate"
	"github.com/plenumdb/plenum/lab/differential/golden"
	"github.com/plenumdb/plenum/lab/differential/judge"
	"github.com/plenumdb/plenum/lab/differential/script"
)

func shrinkCommand(h *harness) *cobra.Command {
	var only compare.Aspects
	command := &cobra.Command{
		Use:     "shrink NAME...",
		Short:   "Shrink recorded or generated cases, and print them as SQL",
		Example: "  differential shrink queries/1/42 --only rows",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(command *cobra.Command, names []string) error {
			cases, err := h.find(names)
			if err != nil {
				return err
			}
			h.printf("%s\n", script.Preamble())
			return h.shrink(command.Context(), cases, only)
		},
	}
	command.Flags().TextVar(&only, "only", compare.All, "keep the gravest difference among these `aspects`")
	return command
}

// find returns cases by their names. A recorded case goes before a generated one.
func (h *harness) find(names []string) ([]script.Case, error) {
	files, err := golden.ReadAll(h.recordings)
	if err != nil {
		return nil, err
	}
	recorded, cases := golden.Cases(golden.Recordings(files)), make([]script.Case, len(names))
	for i, name := range names {
		if j := slices.IndexFunc(recorded, func(c script.Case) bool { return c.Name == name }); j >= 0 {
			cases[i] = recorded[j]
			continue
		}
		origin, err := generate.ParseOrigin(name)
		if err != nil {
			return nil, fmt.Errorf("no case of that name is recorded, and %w", err)
		}
		cases[i] = origin.Case()
	}
	return cases, nil
}

// shrink shrinks and prints cases. Those that end up the same are printed once.
func (h *harness) shrink(ctx context.Context, cases []script.Case, only compare.Aspects) error {
	verdicts, err := h.each(ctx, cases, func(bench *judge.Bench, c script.Case) (judge.Verdict, error) {
		verdict, err := bench.Try(c)
		if aspect := (verdict.Differences.Aspects() & only).Gravest(); err == nil && aspect != 0 {
			return bench.Shrink(verdict, aspect)
		}
		return verdict, err
	})
	if err != nil {
		return err
	}
	printed := map[string]bool{}
	for _, verdict := range verdicts {
		if sql := verdict.Case.String(); !printed[sql] {
			printed[sql] = true
			h.printf("%s\n", verdict)
		}
	}
	return nil
}

func playCommand(h *harness) *cobra.Command {
	return &cobra.Command{
		Use:     "play [FILE]",
		Short:   "Play SQL from a file or the standard input on both servers, as text and prepared",
		Example: "  echo 'SELECT SIGN(0.4)' | differential play",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, paths []string) error {
			cases, err := readCases("sql", paths)
			if err != nil {
				return err
			}
			verdicts, err := h.each(command.Context(), cases, (*judge.Bench).Try)
			if err != nil {
				return err
			}
			for _, verdict := range verdicts {
				if h.printf("%s\n", verdict); len(verdict.Differences) > 0 {
					err = errDiffers
				}
			}
			return err
		},
	}
}

// readCases makes two cases of the SQL in a file, or else on the standard input. The second prepares its last statement.
func readCases(name string, paths []string) ([]script.Case, error) {
	read := func() ([]byte, error) { return io.ReadAll(os.Stdin) }
	if len(paths) > 0 {
		read = func() ([]byte, error) { return os.ReadFile(paths[0]) }
	}
	sql, err := read()
	if err != nil {
		return nil, err
	}
	text := script.Case{Name: name, Statements: script.Parse(string(sql)), Writes: true}
	if len(text.Statements) == 0 {
		return nil, fmt.Errorf("there is no statement in %q", sql)
	}
	prepared := text
	prepared.Name, prepared.Statements = name+"/prepared", slices.Clone(text.Statements)
	prepared.Statements[len(text.Statements)-1].Prepared = true
	return []script.Case{text, prepared}, nil
}
