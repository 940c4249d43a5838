// Package metrics counts what one site does, and serves the counts in Prometheus's format.
//
// Nothing here is global, since tests run many sites in one process, and nothing runs in the background. Every
// series of a hot path is looked up once, so that counting is an atomic addition. No label holds a user's text.
package metrics

import (
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// Protocol is the way in which a transaction commits.
type Protocol uint8

// A transaction that wrote nothing, or at one participant, needs no commit protocol.
const (
	ReadOnly Protocol = iota
	OnePhase
	TwoPhase
	ThreePhase
	Raft
)

var protocolNames = []string{"read_only", "one_phase", "2pc", "3pc", "raft"}

func (p Protocol) String() string { return protocolNames[p] }

// Cause is why a transaction did not commit.
type Cause uint8

// The causes.
const (
	// Rollback: the client asked for it or left, or the only statement failed.
	Rollback Cause = iota
	Deadlock
	// Conflict: a timestamp came too late, locks were lost in a failover, or a participant voted no.
	Conflict
	Unreachable
	Other
)

var causeNames = []string{"rollback", "deadlock", "conflict", "unreachable", "other"}

// Site holds the counters of one site. It is safe for concurrent use.
type Site struct {
	// LockWaits counts the requests that had to queue, and Deadlocks the cycles whose victim was at home here.
	LockWaits, Deadlocks prometheus.Counter
	// UnknownOutcomes counts the commits whose client could not be told how they ended.
	UnknownOutcomes prometheus.Counter
	// PeerRequests counts the requests to other sites, Raft's and pings included.
	PeerRequests prometheus.Counter
	// LeasedReads counts the reads that the site's own copy has served under a read lease.
	LeasedReads prometheus.Counter

	// The slices are indexed by Protocol, by Cause and like statementKinds.
	commits, aborts []prometheus.Counter
	statements      []prometheus.Histogram
	errors          *prometheus.CounterVec
	collectors      []prometheus.Collector
}

// latencyBounds double from 50 µs to 52 s, which is just past the default lock wait timeout.
var latencyBounds = prometheus.ExponentialBuckets(50e-6, 2, 21)

// New returns counters that are all zero.
func New() *Site {
	s := new(Site)
	s.LockWaits = s.counter("plenum_lock_waits_total", "Requests that had to wait for another transaction at this site.")
	s.Deadlocks = s.counter("plenum_deadlocks_total", "Deadlocks whose victim was at home at this site.")
	s.UnknownOutcomes = s.counter("plenum_unknown_outcomes_total", "Commits whose client was told that the outcome is unknown.")
	s.PeerRequests = s.counter("plenum_peer_requests_total", "Requests sent to other sites, Raft's and pings included.")
	s.LeasedReads = s.counter("plenum_permitted_reads_total", "Reads of RAFT tables that were served at this site under a read lease.")
	s.commits = s.counters("plenum_commits_total", "Transactions of this site's clients that committed.", "protocol", protocolNames)
	s.aborts = s.counters("plenum_aborts_total", "Transactions of this site's clients that were rolled back.", "cause", causeNames)

	s.errors = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "plenum_statement_errors_total", Help: "Statements that failed, by MySQL error code.",
	}, []string{"code"})
	statements := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "plenum_statement_seconds", Help: "Time that statements took, waits and retries included.", Buckets: latencyBounds,
	}, []string{"kind"})
	for _, kind := range statementKinds {
		s.statements = append(s.statements, statements.WithLabelValues(kind).(prometheus.Histogram))
	}
	s.collectors = append(s.collectors, s.errors, statements)
	return s
}

func (s *Site) counter(name, help string) prometheus.Counter {
	counter := prometheus.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	s.collectors = append(s.collectors, counter)
	return counter
}

func (s *Site) counters(name, help, label string, values []string) (resolved []prometheus.Counter) {
	family := prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	s.collectors = append(s.collectors, family)
	for _, value := range values {
		resolved = append(resolved, family.WithLabelValues(value))
	}
	return resolved
}

// Committed counts a client's transaction that has committed.
func (s *Site) Committed(protocol Protocol) { s.commits[protocol].Inc() }

// Aborted counts a client's transaction that has been rolled back.
func (s *Site) Aborted(cause Cause) { s.aborts[cause].Inc() }

// Statement counts a client's statement, whether it succeeded or not.
func (s *Site) Statement(text string, took time.Duration) {
	s.statements[kindOf(text)].Observe(took.Seconds())
}

// Failed counts an error that a client was sent.
func (s *Site) Failed(code int) { s.errors.WithLabelValues(strconv.Itoa(code)).Inc() }
