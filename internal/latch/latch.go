// Package latch has the mutex for goroutines that wait while they hold it: for a disk, for the network or for time.
//
// The simulator's fake time moves only while every goroutine is blocked on a channel, a timer or a sync.Cond. One
// that is blocked on a sync.Mutex counts as running, so if the owner waits for time, both wait for ever.
package latch

import "sync"

// Latch is a mutex. The zero Latch is unlocked.
type Latch struct {
	mu    sync.Mutex
	freed sync.Cond
	held  bool
}

// Lock waits until the latch is free, and takes it.
func (l *Latch) Lock() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.held {
		if l.freed.L == nil {
			l.freed.L = &l.mu
		}
		l.freed.Wait()
	}
	l.held = true
}

// TryLock takes the latch if it is free, and reports whether it did.
func (l *Latch) TryLock() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	free := !l.held
	l.held = true
	return free
}

// Unlock frees the latch.
func (l *Latch) Unlock() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.held = false
	l.freed.Signal()
}
