package storage

import (
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Log is the log of a Raft group and the votes that it has cast. Unless it says otherwise, a change is on
// disk when it returns, and all earlier ones with it.
type Log struct {
	store          *Store
	entries, votes []byte
}

// Log returns the log of a group.
func (s *Store) Log(group id.Participant) *Log {
	return &Log{store: s, entries: participantPrefix(logTag, group), votes: participantPrefix(voteTag, group)}
}

func (l *Log) key(index uint64) []byte {
	return binary.BigEndian.AppendUint64(l.entries[:len(l.entries):len(l.entries)], index)
}

// Bounds returns the indexes of the first and the last entry, or zeros for an empty log.
func (l *Log) Bounds() (first, last uint64) {
	iterator := l.store.iterator(l.store.db, l.entries, message.PrefixEnd(l.entries))
	// Last is not tried if First has failed, as it would clear the error.
	if iterator.First() {
		if first = l.store.number(iterator.Key()[len(l.entries):]); iterator.Last() {
			last = l.store.number(iterator.Key()[len(l.entries):])
		}
	}
	l.store.must(iterator.Close())
	return first, last
}

// Entry returns the entry at index, or nil.
func (l *Log) Entry(index uint64) *message.RaftLog {
	data := l.store.get(l.store.db, l.key(index))
	if data == nil {
		return nil
	}
	entry := new(message.RaftLog)
	l.store.must(entry.UnmarshalVTUnsafe(data))
	return entry
}

// Append stores entries.
func (l *Log) Append(entries []*message.RaftLog) { l.store.commitDurably(l.batchOf(entries)) }

// AppendUnflushed is Append without the wait for the disk.
func (l *Log) AppendUnflushed(entries []*message.RaftLog) {
	batch := l.batchOf(entries)
	l.store.write(func() error { return batch.Commit(pebble.NoSync) })
	l.store.must(batch.Close())
}

// Flush returns once all entries are on disk.
func (l *Log) Flush() { l.store.Flush() }

func (l *Log) batchOf(entries []*message.RaftLog) *pebble.Batch {
	batch := l.store.db.NewBatch()
	for _, entry := range entries {
		l.store.must(batch.Set(l.key(entry.Index), message.Encode(entry), nil))
	}
	return batch
}

// Drop removes the entries from first to last.
func (l *Log) Drop(first, last uint64) {
	batch := l.store.db.NewBatch()
	l.store.must(batch.DeleteRange(l.key(first), l.key(last+1), nil))
	l.store.commitDurably(batch)
}

// Vote returns what SetVote stored under name, or nil.
func (l *Log) Vote(name []byte) []byte { return l.store.get(l.store.db, join(l.votes, name)) }

// SetVote stores a part of the group's election state.
func (l *Log) SetVote(name, value []byte) {
	batch := l.store.db.NewBatch()
	l.store.must(batch.Set(join(l.votes, name), value, nil))
	l.store.commitDurably(batch)
}
