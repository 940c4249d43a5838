package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"

	"github.com/spf13/cobra"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/golden"
	"github.com/plenumdb/plenum/lab/differential/judge"
	"github.com/plenumdb/plenum/lab/differential/play"
)

// mostShown is how many cases of one kind a replay prints before it only counts them.
const mostShown = 20

// replayer plays the recorded cases on Plenum, and holds the result against the list of known differences.
type replayer struct {
	*harness
	prune        bool
	accept, show *regexp.Regexp
}

func replayCommand(h *harness) *cobra.Command {
	r := &replayer{harness: h}
	command := &cobra.Command{
		Use:   "replay",
		Short: "Play the recorded cases on Plenum alone, and check the list of known differences",
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return r.run(command.Context()) },
	}
	names := func(pattern **regexp.Regexp) func(string) error {
		return func(text string) (err error) {
			*pattern, err = regexp.Compile("^(?:" + text + ")$")
			return err
		}
	}
	command.Flags().BoolVar(&r.prune, "prune", false, "take the differences that have gone off the list")
	command.Flags().Func("accept", "put on the list the new differences of the cases whose whole name matches `REGEXP`", names(&r.accept))
	command.Flags().Func("show", "print the differences, known or not, of the cases whose whole name matches `REGEXP`", names(&r.show))
	return command
}

// replay plays all recorded cases on a server.
func (h *harness) replay(ctx context.Context, server func() (play.Server, error)) ([]judge.Verdict, error) {
	files, err := golden.ReadAll(h.recordings)
	if err != nil {
		return nil, err
	}
	started, err := server()
	if err != nil {
		return nil, err
	}
	return golden.Replay(ctx, started, golden.Recordings(files))
}

func (r *replayer) run(ctx context.Context) error {
	known, err := golden.ReadKnown(r.recordings)
	if err != nil {
		return err
	}
	verdicts, err := r.replay(ctx, r.plenum)
	if err != nil {
		return err
	}
	for _, verdict := range verdicts {
		if r.show != nil && r.show.MatchString(verdict.Case.Name) && len(verdict.Differences) > 0 {
			r.printf("%s\n", brief(verdict))
		}
		if r.accept != nil && r.accept.MatchString(verdict.Case.Name) {
			known[verdict.Case.Name] = verdict.Differences.Aspects()
		}
	}
	review := known.Review(verdicts)
	if r.prune {
		r.printf("-- %d cases have improved.\n", len(review.Mended))
		maps.Copy(known, review.Mended)
		review.Mended = nil
	}
	if r.prune || r.accept != nil {
		if err := known.Write(r.recordings); err != nil {
			return err
		}
	}
	r.printf("-- %s\n", tally(verdicts))
	return r.report(known, review)
}

func (r *replayer) report(known golden.Known, review golden.Review) (err error) {
	for _, verdict := range review.New[:min(len(review.New), mostShown)] {
		r.printf("\n%s", brief(verdict))
	}
	for _, verdict := range review.New[min(len(review.New), mostShown):] {
		r.printf("-- %s newly differs in %s.\n", verdict.Case.Name, verdict.Differences.Aspects())
	}
	if len(review.New) > 0 {
		err = fmt.Errorf("%d cases have new differences from MySQL; `differential shrink NAME` makes one small", len(review.New))
	}
	mended := slices.Sorted(maps.Keys(review.Mended))
	for _, name := range mended[:min(len(mended), mostShown)] {
		r.printf("-- %s has lost its difference in %s.\n", name, known[name]&^review.Mended[name])
	}
	if len(mended) > 0 {
		err = errors.Join(err, fmt.Errorf("%d cases have improved; `differential replay --prune` takes them off the list", len(mended)))
	}
	return err
}

// brief spares the reader the columns of a shared fixture that a query does not name.
func brief(verdict judge.Verdict) judge.Verdict {
	if !verdict.Case.Writes && verdict.Differences.Aspects()&compare.Setup == 0 {
		verdict.Case = verdict.Case.Abridged()
	}
	return verdict
}
