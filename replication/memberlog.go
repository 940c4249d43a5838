package replication

import (
	"errors"

	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/message"
)

// The library's names for what it stores beside the log.
const (
	termName      = "CurrentTerm"
	voteTermName  = "LastVoteTerm"
	candidateName = "LastVoteCand"
)

// memberLog is the library's view of a LogStore. It makes up for what the library gets wrong after an interrupted
// vote and after a snapshot.
type memberLog struct {
	LogStore
	group *Group
}

// IsMonotonic has the library empty the log after it installs a snapshot, and so leave no gap.
func (memberLog) IsMonotonic() bool { return true }

// StoreLogs leaves the flush of a leader's entries to the flusher.
func (m memberLog) StoreLogs(entries []*raft.Log) error {
	if g := m.group; g.flusher.log != nil {
		if <-g.started; g.raft.State() == raft.Leader {
			g.flusher.log.StoreUnflushed(entries)
			return nil
		}
	}
	return m.LogStore.StoreLogs(entries)
}

// GetLog makes up the entries that the library still believes in after it has emptied a log that went beyond the
// snapshot. No leader's entry has term 0, so the next append replaces them, and the library learns the true end.
// Otherwise the member would refuse every append.
func (m memberLog) GetLog(index uint64, into *raft.Log) error {
	err := m.LogStore.GetLog(index, into)
	if mark := m.group.mark.Load(); !errors.Is(err, raft.ErrLogNotFound) || mark == nil || index <= mark.Index {
		return err
	}
	if last, lastErr := m.LastIndex(); lastErr != nil {
		return lastErr
	} else if last > 0 {
		return err
	}
	*into = raft.Log{Index: index, Type: raft.LogNoop}
	return nil
}

// SetUint64 forgets the last candidate before it stores the term of a new vote. The library stores the new candidate
// afterwards, so a crash in between would give the old one a vote in the new term, whatever its log lacks.
func (m memberLog) SetUint64(name []byte, value uint64) error {
	if string(name) == voteTermName {
		if err := m.Set([]byte(candidateName), []byte{}); err != nil {
			return err
		}
	}
	return m.LogStore.SetUint64(name, value)
}

// prepareLog gives a new group its first entry, and reports whether it did. For an old one it mends the log after
// a crash in the middle of installing a snapshot.
func (g *Group) prepareLog(log LogStore) (founded bool, err error) {
	last, err := log.LastIndex()
	if err != nil {
		return false, err
	}
	// The error for a missing term differs from store to store. The library reads it again and reports any other.
	term, _ := log.GetUint64([]byte(termName))
	switch mark := g.mark.Load(); {
	case term == 0 && g.space.Counter(appliedCounter) > 0:
		// A member that has forgotten its votes and entries could help to undo a commit.
		return false, errors.New("it is missing, though the group has data here; restore the whole data directory")
	case mark != nil:
		return false, dropSuperseded(log, mark)
	case last > 0 || len(g.Sites) == 0:
		return false, nil
	}
	var members raft.Configuration
	for _, site := range g.Sites {
		members.Servers = append(members.Servers, raft.Server{ID: raft.ServerID(address(site)), Address: address(site)})
	}
	// The library's own bootstrap refuses to run again after a crash between these two writes.
	if err := log.SetUint64([]byte(termName), max(term, 1)); err != nil {
		return false, err
	}
	return true, log.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(members)})
}

// dropSuperseded empties a log that does not lead up to the snapshot.
func dropSuperseded(log LogStore, mark *message.SnapshotMark) error {
	first, err := log.FirstIndex()
	if err != nil || first == 0 || first > mark.Index {
		return err
	}
	var entry raft.Log
	if log.GetLog(mark.Index, &entry) == nil && entry.Term == mark.Term {
		return nil
	}
	last, err := log.LastIndex()
	if err != nil {
		return err
	}
	return log.DeleteRange(first, last)
}
