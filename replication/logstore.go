package replication

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

// LogStore holds a group's log and votes.
type LogStore interface {
	raft.LogStore
	raft.StableStore
}

func encodeEntries(entries []*raft.Log) []*message.RaftLog {
	encoded := make([]*message.RaftLog, len(entries))
	for i, entry := range entries {
		encoded[i] = &message.RaftLog{Index: entry.Index, Term: entry.Term, Type: uint32(entry.Type), Data: entry.Data}
	}
	return encoded
}

func decodeEntry(entry *message.RaftLog) *raft.Log {
	return &raft.Log{Index: entry.Index, Term: entry.Term, Type: raft.LogType(entry.Type), Data: entry.Data}
}

// StoredLog returns a group's log in the site's store, where one flush serves all groups.
func StoredLog(store *storage.Store, group id.Participant) FlushedLog {
	return storedLog{store.Log(group)}
}

type storedLog struct{ log *storage.Log }

func (s storedLog) FirstIndex() (uint64, error) {
	first, _ := s.log.Bounds()
	return first, nil
}

func (s storedLog) LastIndex() (uint64, error) {
	_, last := s.log.Bounds()
	return last, nil
}

func (s storedLog) GetLog(index uint64, into *raft.Log) error {
	entry := s.log.Entry(index)
	if entry == nil {
		return raft.ErrLogNotFound
	}
	*into = *decodeEntry(entry)
	return nil
}

func (s storedLog) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s storedLog) StoreLogs(entries []*raft.Log) error {
	s.log.Append(encodeEntries(entries))
	return nil
}

func (s storedLog) StoreUnflushed(entries []*raft.Log) { s.log.AppendUnflushed(encodeEntries(entries)) }

func (s storedLog) Flush() { s.log.Flush() }

func (s storedLog) DeleteRange(first, last uint64) error {
	s.log.Drop(first, last)
	return nil
}

func (s storedLog) Get(name []byte) ([]byte, error) { return s.log.Vote(name), nil }

func (s storedLog) Set(name, value []byte) error {
	s.log.SetVote(name, value)
	return nil
}

func (s storedLog) GetUint64(name []byte) (uint64, error) {
	switch value := s.log.Vote(name); len(value) {
	case 0:
		return 0, nil
	case 8:
		return binary.BigEndian.Uint64(value), nil
	default:
		return 0, fmt.Errorf("the stored %s is damaged", name)
	}
}

func (s storedLog) SetUint64(name []byte, value uint64) error {
	return s.Set(name, binary.BigEndian.AppendUint64(nil, value))
}

// haltingLog makes a LogStore stop the site when its disk fails, as the site's own store does. The library
// would carry on.
type haltingLog struct {
	LogStore
	store *storage.Store
}

func (h haltingLog) check(err error) error {
	if err != nil && !errors.Is(err, raft.ErrLogNotFound) {
		h.store.Halt(err)
	}
	return err
}

func (h haltingLog) GetLog(index uint64, into *raft.Log) error {
	return h.check(h.LogStore.GetLog(index, into))
}

func (h haltingLog) StoreLogs(entries []*raft.Log) error {
	return h.check(h.LogStore.StoreLogs(entries))
}

func (h haltingLog) DeleteRange(first, last uint64) error {
	return h.check(h.LogStore.DeleteRange(first, last))
}

func (h haltingLog) Set(name, value []byte) error { return h.check(h.LogStore.Set(name, value)) }

func (h haltingLog) SetUint64(name []byte, value uint64) error {
	return h.check(h.LogStore.SetUint64(name, value))
}
