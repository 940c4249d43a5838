package replication

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/replication/boltcheck"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/storage/wal"
)

// boltWritesCounter is the store's count of the writes to the site's BoltLog.
const boltWritesCounter = "bolt writes"

// BoltLog is a LogStore in a file of its own. A site has at most one.
//
// Bolt checks none of its data, and falls back to an earlier state if its newest header is damaged. So its pages are
// checked before it is opened, each entry gets a checksum, and each write is counted in the store before it returns.
// Bolt numbers its transactions too, and a file whose number is below the store's count has lost one. The counting
// also moves the position that peers remember.
type BoltLog struct {
	*raftboltdb.BoltStore
	store *storage.Store
	// counting orders the writes of the count.
	counting sync.Mutex
}

// BoltDamage says that the file of a BoltLog lacks something that was written to it.
type BoltDamage struct {
	Path    string
	Missing bool
	// Reason is what is wrong with a file that is there.
	Reason error
}

func (d *BoltDamage) Error() string {
	if d.Missing {
		return d.Path + " is missing"
	}
	return fmt.Sprintf("%s is damaged (%v)", d.Path, d.Reason)
}

// OpenBoltLog opens or makes the log of a group at path. If it fails with a *BoltDamage, it has changed nothing.
func OpenBoltLog(path string, store *storage.Store, group id.Participant) (*BoltLog, error) {
	l := &BoltLog{store: store}
	writes, err := checkBolt(path, store, group)
	if err != nil {
		return nil, err
	}
	if l.BoltStore, err = raftboltdb.NewBoltStore(path); err != nil {
		return nil, fmt.Errorf("opening %s: %w", path, err)
	}
	// The file's name must outlast a loss of power as its contents do.
	if err := wal.SyncFolder(vfs.Default, filepath.Dir(path)); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	store.SetCounter(boltWritesCounter, writes+1) // Opening has written once.
	return l, nil
}

// emptyBoltWrites is the transaction number of a file that Bolt has just made, and that has no buckets yet.
const emptyBoltWrites = 1

// checkBolt reads all of the log, and returns the number of its last transaction.
func checkBolt(path string, store *storage.Store, group id.Participant) (writes uint64, _ error) {
	space := store.Space(group)
	// Earlier versions counted no writes, but what they have applied was in the log.
	counted, applied := store.Counter(boltWritesCounter), space.Counter(appliedCounter)
	info, err := os.Stat(path)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return 0, err
	case (err != nil || info.Size() == 0) && counted == 0 && applied == 0:
		return emptyBoltWrites, nil
	case err != nil:
		return 0, &BoltDamage{Path: path, Missing: true}
	}
	writes, err = checkBoltPages(path, info.Size())
	var last uint64
	if err == nil && writes > emptyBoltWrites {
		last, err = checkBoltEntries(path)
	}
	if err == nil && (writes < counted || max(last, readMark(space).GetIndex()) < applied) {
		err = errors.New("it lacks its last writes")
	}
	// What the system refuses, for lack of a right or of memory, says nothing of the file.
	if _, refused := errors.AsType[syscall.Errno](err); err != nil && !refused {
		err = &BoltDamage{Path: path, Reason: err}
	}
	return writes, err
}

func checkBoltPages(path string, size int64) (writes uint64, _ error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	return boltcheck.Check(file, size)
}

// checkBoltEntries returns the index of the last entry.
func checkBoltEntries(path string) (last uint64, err error) {
	defer func() {
		if recover() != nil {
			err = errors.New("its entries cannot be found") // The library panics if their bucket has lost its name.
		}
	}()
	file, err := raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: &bbolt.Options{ReadOnly: true}})
	if err != nil {
		return 0, err
	}
	defer file.Close()
	log := &BoltLog{BoltStore: file}
	first, err := log.FirstIndex()
	if err != nil {
		return 0, err
	}
	last, err = log.LastIndex()
	for index := max(first, 1); err == nil && index <= last; index++ {
		err = log.GetLog(index, new(raft.Log))
	}
	return last, err
}

// RestartBoltLog makes a new log at path for a group of which the site is the only member. It goes on from what the
// store has applied, so whatever the old log held beyond that is given up.
func RestartBoltLog(path string, store *storage.Store, group id.Participant, self id.Site) error {
	file, err := raftboltdb.NewBoltStore(path)
	if err != nil {
		return err
	}
	space := store.Space(group)
	if applied := space.Counter(appliedCounter); applied > 0 {
		// The term of the last entry is lost. No other member could compare it, so any will do that is not too low for
		// what the store has kept.
		term := max(readMark(space).GetTerm(), space.Counter(firstTermCounter)) + 1
		members := raft.Configuration{Servers: []raft.Server{{ID: raft.ServerID(address(self)), Address: address(self)}}}
		mark := &message.SnapshotMark{Index: applied, Term: term, Configuration: raft.EncodeConfiguration(members), ConfigurationIndex: applied}
		batch := space.NewBatch()
		batch.SetRecord(storage.Marks, markName, message.Encode(mark))
		batch.Commit()
		err = file.SetUint64([]byte(termName), term)
	}
	if err = errors.Join(err, file.Close()); err == nil {
		store.SetCounter(boltWritesCounter, 0)
	}
	return err
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func entryChecksum(index uint64, entry *raft.Log) []byte {
	header := append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, index), entry.Term), byte(entry.Type))
	return binary.BigEndian.AppendUint32(nil, crc32.Update(crc32.Checksum(header, castagnoli), castagnoli, entry.Data))
}

// GetLog implements raft.LogStore. The checksum is in a field that the library leaves to its user, and that entries of
// earlier versions have empty.
func (l *BoltLog) GetLog(index uint64, into *raft.Log) error {
	if err := l.BoltStore.GetLog(index, into); err != nil {
		return err
	}
	sum := into.Extensions
	if into.Extensions = nil; into.Index != index || len(sum) > 0 && !bytes.Equal(sum, entryChecksum(index, into)) {
		return fmt.Errorf("entry %d has a wrong checksum", index)
	}
	return nil
}

// StoreLog implements raft.LogStore.
func (l *BoltLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs implements raft.LogStore.
func (l *BoltLog) StoreLogs(entries []*raft.Log) error {
	summed := make([]*raft.Log, len(entries))
	for i, entry := range entries {
		summed[i] = new(*entry)
		summed[i].Extensions = entryChecksum(entry.Index, entry)
	}
	return l.count(l.BoltStore.StoreLogs(summed))
}

// DeleteRange implements raft.LogStore.
func (l *BoltLog) DeleteRange(first, last uint64) error {
	return l.count(l.BoltStore.DeleteRange(first, last))
}

// Set implements raft.StableStore.
func (l *BoltLog) Set(name, value []byte) error { return l.count(l.BoltStore.Set(name, value)) }

// SetUint64 implements raft.StableStore.
func (l *BoltLog) SetUint64(name []byte, value uint64) error {
	return l.count(l.BoltStore.SetUint64(name, value))
}

// count counts a write that has ended with err.
func (l *BoltLog) count(err error) error {
	if err == nil {
		l.counting.Lock()
		defer l.counting.Unlock()
		l.store.Advance(boltWritesCounter, 1)
	}
	return err
}
