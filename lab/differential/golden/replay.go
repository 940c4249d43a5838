package golden

import (
	"context"

	"github.com/plenumdb/plenum/lab/differential/judge"
	"github.com/plenumdb/plenum/lab/differential/play"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// Record asks MySQL for its rulings on cases.
func Record(ctx context.Context, mysql play.Server, cases []script.Case) ([]Recording, error) {
	recordings := make([]Recording, len(cases))
	open := func() (*judge.Reference, error) { return judge.NewReference(mysql) }
	return recordings, judge.Each(ctx, cases, open, func(reference *judge.Reference, i int) error {
		ruling, err := reference.Rule(cases[i])
		recordings[i] = Recording{cases[i], ruling}
		return err
	})
}

// Replay plays recorded cases on a server, and compares its answers with the recorded ones.
func Replay(ctx context.Context, server play.Server, recordings []Recording) ([]judge.Verdict, error) {
	verdicts := make([]judge.Verdict, len(recordings))
	open := func() (*play.Player, error) { return play.New(server) }
	return verdicts, judge.Each(ctx, Cases(recordings), open, func(player *play.Player, i int) error {
		transcript, err := player.Play(recordings[i].Case)
		verdicts[i] = judge.Decide(recordings[i].Case, recordings[i].Ruling, transcript)
		return err
	})
}
