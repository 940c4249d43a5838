package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/plenumdb/plenum/lab/differential/generate"
	"github.com/plenumdb/plenum/lab/differential/golden"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// corpus is the file for cases that are written as SQL.
const corpus = "answers"

func recordCommand(h *harness) *cobra.Command {
	var check bool
	var drawn sample
	command := &cobra.Command{
		Use:   "record [GENERATOR|NAME|FILE.sql]...",
		Short: "Record MySQL's answers to the recorded cases again, or add cases",
		Example: "  differential record\n  differential record queries --seed 2 --cases 100\n" +
			"  differential record writes/77/1203 sign-of-a-fraction.sql",
		RunE: func(command *cobra.Command, additions []string) error {
			switch {
			case check && len(additions) > 0:
				return errors.New("--check takes no cases, and checks all")
			case check:
				return h.checkRecordings(command.Context())
			case len(additions) == 0:
				return h.recordAgain(command.Context())
			}
			for _, addition := range additions {
				file, cases, err := resolve(addition, drawn)
				if err == nil {
					err = h.add(command.Context(), file, cases)
				}
				if err != nil {
					return err
				}
			}
			return nil
		},
	}
	drawn.declare(command.Flags())
	command.Flags().BoolVar(&check, "check", false, "change nothing, and fail if MySQL answers otherwise than is recorded")
	return command
}

// resolve returns the cases that an argument stands for, and the name of the file in which they belong.
func resolve(addition string, drawn sample) (file string, cases []script.Case, err error) {
	if name, isFile := strings.CutSuffix(filepath.Base(addition), ".sql"); isFile {
		cases, err = readCases(corpus+"/"+strings.Join(strings.Fields(name), "-"), []string{addition})
		return corpus, cases, err
	}
	if strings.Contains(addition, "/") {
		origin, err := generate.ParseOrigin(addition)
		if err != nil {
			return "", nil, err
		}
		return origin.Generator.Name, []script.Case{origin.Case()}, nil
	}
	generator, err := generate.Named(addition)
	if err != nil || drawn.cases < 1 {
		return "", nil, errors.Join(err, errors.New("a generator needs --cases"))
	}
	return generator.Name, drawn.draw(generator, 1), nil
}

func (h *harness) record(ctx context.Context, cases []script.Case) ([]golden.Recording, error) {
	mysql, err := h.mysql()
	if err != nil {
		return nil, err
	}
	return golden.Record(ctx, mysql, cases)
}

func (h *harness) add(ctx context.Context, name string, cases []script.Case) error {
	path := filepath.Join(h.recordings, name+golden.Extension)
	file, err := golden.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		file, err = golden.File{Path: path}, nil
	}
	if err != nil {
		return err
	}
	recordings, err := h.record(ctx, cases)
	if err != nil {
		return err
	}
	for _, recording := range recordings {
		switch {
		case slices.ContainsFunc(file.Recordings, func(old golden.Recording) bool { return old.Name == recording.Name }):
			return fmt.Errorf("%s is recorded already", recording.Name)
		case recording.Void != "":
			h.printf("%s is left out: %s\n", recording.Name, recording.Void)
		default:
			file.Recordings = append(file.Recordings, recording)
		}
	}
	h.printf("%s has %d cases.\n", path, len(file.Recordings))
	return file.Write()
}

func (h *harness) recordAgain(ctx context.Context) error {
	files, err := golden.ReadAll(h.recordings)
	if err != nil {
		return err
	}
	for _, file := range files {
		if file.Recordings, err = h.record(ctx, golden.Cases(file.Recordings)); err != nil {
			return err
		}
		if i := slices.IndexFunc(file.Recordings, func(r golden.Recording) bool { return r.Void != "" }); i >= 0 {
			return fmt.Errorf("%s has no right answer: %s", file.Recordings[i].Name, file.Recordings[i].Void)
		}
		if err := file.Write(); err != nil {
			return err
		}
		h.printf("%s has %d cases.\n", file.Path, len(file.Recordings))
	}
	return nil
}

// checkRecordings replays the recordings on MySQL itself.
func (h *harness) checkRecordings(ctx context.Context) error {
	verdicts, err := h.replay(ctx, h.mysql)
	if err != nil {
		return err
	}
	for _, verdict := range verdicts {
		if len(verdict.Differences) > 0 {
			h.printf("%s\n", strings.NewReplacer("--   MySQL: ", "--   Recorded:", "--   Plenum:", "--   MySQL:   ").Replace(verdict.String()))
			err = errors.New("MySQL answers otherwise than is recorded")
		}
	}
	h.printf("-- %s\n", tally(verdicts))
	return err
}
