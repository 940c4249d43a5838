package txn

import (
	"context"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/metrics"
	"github.com/plenumdb/plenum/internal/transport"
)

// This file holds what the console and the metrics ask of a site.

// Activity returns the counts of every site that answers.
func (s *Site) Activity(ctx context.Context) map[id.Site]*message.Activity {
	return transport.Activity.CallAll(ctx, s.node, &message.Nothing{})
}

func (s *Site) tellActivity(context.Context, id.Site, *message.Nothing) (*message.Activity, error) {
	totals := s.Metrics().Totals()
	activity := &message.Activity{Commits: totals.Commits, Aborts: totals.Aborts, Statements: totals.Statements, Cuts: s.node.Cuts()}
	for _, c := range s.traces.Commits() {
		activity.Traced = append(activity.Traced, &message.TracedCommit{
			Txn: uint64(c.Txn), User: c.User, Protocol: c.Protocol, Outcome: c.Outcome, EndedAt: c.At.UnixNano(),
		})
	}
	return activity, nil
}

// State describes this site without asking another.
func (s *Site) State() metrics.State {
	status := new(message.Status)
	s.participants.Describe(&message.StatusRequest{Waits: true, Doubts: true}, status)
	state := metrics.State{
		Waiting: len(status.Waits), InDoubt: len(status.Doubts), PhantomCycles: s.detector.Phantoms(),
		Groups: s.groups.Progress(), Storage: s.config.Store.Usage(),
	}
	for _, tx := range s.ledger.all() {
		if tx.status() != nil {
			state.Transactions++
		}
	}
	for _, site := range s.Members() {
		if state.Sites++; s.node.Up(site) {
			state.SitesUp++
		}
	}
	return state
}
