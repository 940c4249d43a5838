package simulator

import (
	"bytes"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/replication"
)

// A mishap is something that happens at the next write to the store's log.
type mishap int32

const (
	noMishap mishap = iota
	diskFull
	flushFails
	// powerFails strikes between the write and its flush, where no fake time passes.
	powerFails
)

// A disk is a file system in memory whose log files can have a mishap.
type disk struct {
	*vfs.MemFS
	armed    atomic.Int32
	cutPower func()
}

func (d *disk) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := d.MemFS.Create(name, category)
	return d.watch(name, file), err
}

func (d *disk) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := d.MemFS.ReuseForWrite(old, name, category)
	return d.watch(name, file), err
}

func (d *disk) watch(name string, file vfs.File) vfs.File {
	if file == nil || !strings.HasSuffix(name, ".log") {
		return file
	}
	return &logFile{File: file, disk: d}
}

type logFile struct {
	vfs.File
	disk    *disk
	written int
	doomed  bool
}

func (f *logFile) Write(data []byte) (int, error) {
	struck := noMishap
	if f.written += len(data); reportsFailure(f.written, data) {
		struck = mishap(f.disk.armed.Swap(int32(noMishap)))
	}
	if struck == diskFull {
		count, _ := f.File.Write(data[:len(data)/2])
		return count, syscall.ENOSPC
	}
	count, err := f.File.Write(data)
	if f.doomed = f.doomed || struck == flushFails; struck == powerFails {
		f.disk.cutPower()
	}
	return count, err
}

func (f *logFile) SyncData() error {
	if f.doomed {
		return syscall.EIO
	}
	return f.File.SyncData()
}

// reportsFailure tells whether Pebble would report a failure of this write to the site. Near the end of a block,
// and when it closes the file, it panics instead. That stops a real site just as well, but here it would stop all.
func reportsFailure(end int, data []byte) bool {
	const block, trailer = 32 << 10, 11
	closing := len(data) >= trailer && bytes.HasPrefix(data[len(data)-trailer:], make([]byte, 6))
	return !closing && end%block > 0 && end%block < block/2
}

const flushTime = time.Millisecond

// A slowLog is a Raft log whose writes take time, and hang while the machine is stalled. The time cannot be spent in
// the file system, where Pebble may hold a mutex.
type slowLog struct {
	replication.FlushedLog
	machine *machine
}

func (l slowLog) StoreLogs(entries []*raft.Log) error {
	l.wait()
	return l.FlushedLog.StoreLogs(entries)
}

func (l slowLog) StoreUnflushed(entries []*raft.Log) {
	time.Sleep(l.stall())
	l.FlushedLog.StoreUnflushed(entries)
}

func (l slowLog) Flush() {
	l.wait()
	l.FlushedLog.Flush()
}

func (l slowLog) wait() {
	time.Sleep(max(flushTime+time.Duration(l.machine.slowness.Load()), l.stall()))
}

func (l slowLog) stall() time.Duration {
	return time.Until(time.Unix(0, l.machine.stalledUntil.Load()))
}
