// Package memory refuses the work that would take the process beyond its memory.
//
// Go cannot recover from a failed allocation, and does not tell whose memory is whose. So whatever is about to hold
// much asks first, and is refused if the heap is already large. That hits the statements that are growing, and spares
// those that hold little or only wait.
package memory

import (
	"math"
	"os"
	"path"
	"regexp"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"strings"
	"sync"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// beyondHeap is set aside, with RowCache, for what the collector does not count: the stacks of threads, the cache of
// the store's files, and heap that is mapped ahead.
const beyondHeap, leastHeap = 224 << 20, 96 << 20

var total = sync.OnceValue(func() int64 { return available(os.ReadFile) })

// RowCache returns the bytes that the store may take for its cache of rows.
func RowCache() int { return int(min(total()/8, 256<<20)) }

// budget is the live heap up to which statements may grow. The rest of the collector's limit is for garbage, and for
// the copies of their data that the layers below make. That limit is GOMEMLIMIT, or else is set here.
var budget = sync.OnceValue(func() uint64 {
	limit := debug.SetMemoryLimit(-1)
	if limit == math.MaxInt64 {
		limit = max(min(total()/10*7, total()-beyondHeap-int64(RowCache())), leastHeap)
		debug.SetMemoryLimit(limit)
	}
	return uint64(limit) / 2
})

// Limit makes the collector keep to the memory that the process has.
func Limit() { budget() }

// Small is the size below which it is not worth asking.
const Small = 256 << 10

// Reserve fails unless there is room for some more bytes. It holds nothing for the caller.
func Reserve(bytes int) error {
	if bytes < Small || fits(bytes, "/gc/heap/live:bytes", budget()) && fits(bytes, "/memory/classes/heap/objects:bytes", budget()*3/2) {
		return nil
	}
	if uint64(bytes) <= budget() {
		// Either figure may count what is garbage by now.
		if runtime.GC(); fits(bytes, "/gc/heap/live:bytes", budget()) {
			return nil
		}
	}
	return sqlerror.New(sqlerror.OutOfMemory,
		"Out of memory: the statements of this site may hold %d MiB together; make this one smaller, or give the site more", budget()>>20)
}

func fits(bytes int, metric string, room uint64) bool {
	sample := [1]metrics.Sample{{Name: metric}}
	metrics.Read(sample[:])
	return sample[0].Value.Uint64()+uint64(bytes) <= room
}

// A Meter asks for room on behalf of something that grows in small steps.
type Meter struct{ total, asked int }

// Grow counts some bytes, and fails if there is no room to go on.
func (m *Meter) Grow(bytes int) error {
	m.total += bytes
	step := m.total - m.asked
	if step < Small {
		return nil
	}
	m.asked = m.total
	return Reserve(step)
}

var (
	machineMemory = regexp.MustCompile(`MemTotal: +(\d+) kB`)
	dataLimit     = regexp.MustCompile(`Max data size +(\d+)`)
	controlGroup  = regexp.MustCompile(`(?m)^\d+:(?:memory)?:(/.*)$`)
	wholeNumber   = regexp.MustCompile(`^(\d+)`)
)

// available returns the least of the machine's memory, ulimit -d and the limits of the control groups, as Linux tells them.
func available(read func(string) ([]byte, error)) int64 {
	least := int64(math.MaxInt64)
	consider := func(file string, pattern *regexp.Regexp, unit int64) {
		content, _ := read(file) // A limit that cannot be read is none.
		if match := pattern.FindSubmatch(content); match != nil {
			if value, err := strconv.ParseInt(string(match[1]), 10, 64); err == nil {
				least = min(least, value*unit)
			}
		}
	}
	consider("/proc/meminfo", machineMemory, 1<<10)
	consider("/proc/self/limits", dataLimit, 1)
	groups, _ := read("/proc/self/cgroup")
	for _, match := range controlGroup.FindAllStringSubmatch(strings.TrimSpace(string(groups)), -1) {
		for group, top := match[1], false; !top; group, top = path.Dir(group), group == "/" {
			consider(path.Join("/sys/fs/cgroup", group, "memory.max"), wholeNumber, 1)
			consider(path.Join("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes"), wholeNumber, 1)
		}
	}
	return least
}
