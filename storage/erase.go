package storage

import (
	"encoding/binary"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Groups lists the Raft groups that log to the store.
func (s *Store) Groups() (groups []id.Participant) {
	s.each(s.db, []byte{voteTag}, []byte{voteTag + 1}, func(key, _ []byte) bool {
		if group := id.Participant(binary.BigEndian.Uint32(key[1:])); len(groups) == 0 || groups[len(groups)-1] != group {
			groups = append(groups, group)
		}
		return true
	})
	return groups
}

// Erase removes a group's space, log and votes at one stroke. Nothing may use them any more.
func (s *Store) Erase(group id.Participant) {
	batch := s.Space(group).NewBatch()
	for _, tag := range []byte{spaceTag, logTag, voteTag} {
		prefix := participantPrefix(tag, group)
		batch.deleteRange(prefix, message.PrefixEnd(prefix))
	}
	batch.Commit()
	// Pebble frees the disk only once the deletion has left its memory.
	s.flushMemtable()
}
