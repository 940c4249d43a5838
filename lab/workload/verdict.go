package workload

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/lab/history"
)

// recorder collects the history.
type recorder struct {
	start time.Time

	mutex        sync.Mutex // guards all below
	latest       time.Duration
	begun        int
	transactions []history.Transaction
	events       []history.Event
	counts       history.Counts
	surprises    map[int]Surprise
}

// now never returns the same time twice, so that the order of events survives a coarse or fake clock.
// The caller holds the mutex.
func (r *recorder) now() time.Duration {
	r.latest = max(r.latest+1, time.Since(r.start))
	return r.latest
}

func (r *recorder) begin(site int, mode history.Mode) history.Transaction {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.begun++
	return history.Transaction{ID: r.begun, Site: site, Mode: mode, Begin: r.now()}
}

func (r *recorder) end(t history.Transaction, err error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	t.End = r.now()
	r.transactions = append(r.transactions, t)
	r.counts.Add(&t)
	if code := errorCode(err); code != 0 && code != errorOutcomeUnknown && !certainlyFailed(err) {
		if r.surprises == nil {
			r.surprises = map[int]Surprise{}
		}
		known := r.surprises[code]
		r.surprises[code] = Surprise{Code: code, Count: known.Count + 1, Example: cmp.Or(known.Example, t.Error)}
	}
}

// Counts tells how the transactions so far have ended.
func (w *Workload) Counts() history.Counts {
	w.record.mutex.Lock()
	defer w.record.mutex.Unlock()
	return w.record.counts
}

// Elapsed reads the history's clock.
func (w *Workload) Elapsed() time.Duration { return time.Since(w.record.start) }

// Note records an event, such as a fault, on the history's clock.
func (w *Workload) Note(what string) history.Event {
	w.record.mutex.Lock()
	defer w.record.mutex.Unlock()
	event := history.Event{At: w.record.now(), What: what}
	w.record.events = append(w.record.events, event)
	return event
}

// History returns the transactions that have ended, in that order.
func (w *Workload) History() *history.History {
	w.record.mutex.Lock()
	defer w.record.mutex.Unlock()
	h := w.config.history()
	h.Events, h.Transactions = slices.Clone(w.record.events), slices.Clone(w.record.transactions)
	return h
}

// Surprise is a server's error other than those that conflicts and faults are documented to cause.
// It is worth a look, but is no anomaly.
type Surprise struct {
	Code, Count int
	Example     string
}

// Verdict is the judgement of a run.
type Verdict struct {
	*history.Report
	Surprises []Surprise
	// writes counts those that committed during Run. The few that follow healing make no run meaningful.
	writes, minWrites int
}

// Errors that Verdict.Err wraps.
var (
	ErrAnomaly      = errors.New("the history has anomalies")
	ErrInconclusive = errors.New("the run proves nothing")
)

// Verdict checks the history.
func (w *Workload) Verdict() (*Verdict, error) {
	report, err := history.Check(w.History())
	if err != nil {
		return nil, err
	}
	w.record.mutex.Lock()
	defer w.record.mutex.Unlock()
	surprises := slices.SortedFunc(maps.Values(w.record.surprises), func(a, b Surprise) int { return cmp.Compare(a.Code, b.Code) })
	return &Verdict{Report: report, Surprises: surprises, writes: w.runWrites, minWrites: w.config.MinWrites}, nil
}

// Err is nil for a pass, and otherwise says in words why there is none.
func (v *Verdict) Err() error {
	switch {
	case len(v.Anomalies) > 0:
		return fmt.Errorf("%w:\n\n%s", ErrAnomaly, v.Explain())
	case v.Undecided != "":
		return fmt.Errorf("%w: %s", ErrInconclusive, v.Undecided)
	case v.writes < v.minWrites:
		return fmt.Errorf("%w: only %d transactions with writes committed, and a pass takes %d", ErrInconclusive, v.writes, v.minWrites)
	}
	return nil
}
