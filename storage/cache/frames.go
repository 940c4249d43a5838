package cache

import (
	"fmt"
	"sync/atomic"
)

const (
	frameBytes = 8 << 10
	// leastFrames leaves one to evict when a leaf splits.
	leastFrames = 2
)

// frames are the memory of the leaves. It is outside Go's heap, where the collector would let as much garbage pile up
// beside it, and the system provides it only as it is first used.
type frames struct {
	whole, unused []byte
	free          []Run
	// left counts the unused and the free frames, and may be read without the cache's lock.
	left atomic.Int64
}

func (f *frames) open(bytes int) (err error) {
	count := max(bytes/frameBytes, leastFrames)
	if f.whole, err = allocate(count * frameBytes); err != nil {
		return fmt.Errorf("reserving %d MiB for the cache of rows: %w", bytes>>20, err)
	}
	f.unused = f.whole
	f.left.Store(int64(count))
	return nil
}

func (f *frames) exhausted() bool { return f.left.Load() == 0 }

func (f *frames) get() (frame Run) {
	f.left.Add(-1)
	if last := len(f.free) - 1; last >= 0 {
		frame, f.free = f.free[last], f.free[:last]
	} else {
		frame, f.unused = f.unused[:0:frameBytes], f.unused[frameBytes:]
	}
	return frame
}

func (f *frames) put(frame Run) {
	f.left.Add(1)
	f.free = append(f.free, frame[:0])
}

func (f *frames) close() error {
	whole := f.whole
	f.whole, f.unused, f.free = nil, nil, nil
	return release(whole)
}
