package trace

import (
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/id"
)

// keptCommits is well below keptTransactions, so that the events of a listed commit are usually still at every site.
const keptCommits = 50

// Commit describes a traced transaction that tried to commit, at its home.
type Commit struct {
	Txn            id.Txn
	User, Protocol string
	// Outcome is "committed", "aborted" or "unknown".
	Outcome string
	At      time.Time
}

// Ended lists a transaction among the recent commits.
func (r *Recorder) Ended(commit Commit) {
	commit.At = r.clock.Wall()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.commits = append(r.commits[max(len(r.commits)+1-keptCommits, 0):], commit)
}

// Commits returns the recent commits, oldest first.
func (r *Recorder) Commits() []Commit {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.commits)
}
