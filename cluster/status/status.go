// Package status gathers what the sites tell of themselves, for the system tables, the console and the metrics.
package status

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/metrics"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/deadlock"
	"github.com/plenumdb/plenum/txn/trace"
)

// traceWait bounds the wait for the last acknowledgement of a traced commit, which a dead site never sends.
const traceWait = 3 * time.Second

// A Source is a part of a site that has something to add to its status.
type Source interface {
	Describe(*message.StatusRequest, *message.Status)
}

// Config holds the parts of a site that are described.
type Config struct {
	Node     *transport.Node
	Sources  []Source
	Detector *deadlock.Detector
	Traces   *trace.Recorder
	Groups   *replication.Host
	Store    *storage.Store
}

// Surveyor asks all sites for their status, and answers for its own.
type Surveyor struct{ config Config }

// NewSurveyor returns a surveyor that answers on the node.
func NewSurveyor(config Config) *Surveyor {
	s := &Surveyor{config}
	transport.Status.Handle(config.Node, func(_ context.Context, _ id.Site, request *message.StatusRequest) (*message.Status, error) {
		return s.describe(request), nil
	})
	transport.Activity.Handle(config.Node, s.tellActivity)
	return s
}

// Survey returns the status of every site that answers, in order.
func (s *Surveyor) Survey(ctx context.Context, request *message.StatusRequest) []*message.Status {
	statuses := transport.Status.CallAll(ctx, s.config.Node, request)
	return slices.SortedFunc(maps.Values(statuses), func(a, b *message.Status) int { return cmp.Compare(a.Site, b.Site) })
}

func (s *Surveyor) describe(request *message.StatusRequest) *message.Status {
	node, detector := s.config.Node, s.config.Detector
	status := &message.Status{
		Site: uint32(node.Self()), SqlAddress: node.SQLAddress(node.Self()),
		IsDeadlockCoordinator: detector.IsCoordinator(), PhantomCycles: detector.Phantoms(),
	}
	for _, source := range s.config.Sources {
		source.Describe(request, status)
	}
	// The events are read last, so they are complete if no source has found the transaction at work.
	if txn := id.Txn(request.Trace); txn != 0 {
		events, unfinished := s.config.Traces.Events(txn)
		status.Trace, status.TraceUnfinished = events, status.TraceUnfinished || unfinished
	}
	return status
}

// Trace returns the messages and log writes of a traced transaction that has ended, causes before their effects.
func (s *Surveyor) Trace(ctx context.Context, txn id.Txn) (events []*message.TraceEvent) {
	// A message can slip between the moments at which two sites are asked, so two surveys must agree.
	for previous, deadline := -1, time.Now().Add(traceWait); ctx.Err() == nil && time.Now().Before(deadline); {
		finished := true
		events = nil
		for _, status := range s.Survey(ctx, &message.StatusRequest{Trace: uint64(txn)}) {
			events, finished = append(events, status.Trace...), finished && !status.TraceUnfinished
		}
		if finished && len(events) == previous {
			break
		}
		previous = len(events)
		if !finished {
			previous = -1
			time.Sleep(2 * time.Millisecond)
		}
	}
	slices.SortStableFunc(events, func(a, b *message.TraceEvent) int { return cmp.Compare(a.Timestamp, b.Timestamp) })
	return events
}

// Activity returns the counts of every site that answers.
func (s *Surveyor) Activity(ctx context.Context) map[id.Site]*message.Activity {
	return transport.Activity.CallAll(ctx, s.config.Node, &message.Nothing{})
}

func (s *Surveyor) tellActivity(context.Context, id.Site, *message.Nothing) (*message.Activity, error) {
	node := s.config.Node
	totals := node.Metrics().Totals()
	activity := &message.Activity{Commits: totals.Commits, Aborts: totals.Aborts, Statements: totals.Statements, Cuts: node.Cuts()}
	for _, c := range s.config.Traces.Commits() {
		activity.Traced = append(activity.Traced, &message.TracedCommit{
			Txn: uint64(c.Txn), User: c.User, Protocol: c.Protocol, Outcome: c.Outcome, EndedAt: c.At.UnixNano(),
		})
	}
	return activity, nil
}

// State describes this site for its metrics, without asking another.
func (s *Surveyor) State() metrics.State {
	status := s.describe(&message.StatusRequest{Waits: true, Doubts: true, Transactions: true})
	state := metrics.State{
		Transactions: len(status.Transactions), InDoubt: len(status.Doubts), PhantomCycles: status.PhantomCycles,
		Groups: s.config.Groups.Progress(), Storage: s.config.Store.Usage(),
	}
	for _, wait := range status.Waits {
		if wait.Work != txn.ImpliedWait {
			state.Waiting++
		}
	}
	for _, site := range s.config.Node.Sites() {
		state.Sites++
		if s.config.Node.Up(site) {
			state.SitesUp++
		}
	}
	return state
}
