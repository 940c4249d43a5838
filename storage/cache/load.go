package cache

import (
	"iter"
	"math/rand/v2"
)

const (
	// loadedBytes leaves room in a frame for values that grow.
	loadedBytes = frameBytes - frameBytes/32
	// A full cache takes in one range of so many. So it keeps to the keys that are read often, and neither a long scan
	// nor scattered reads of a much larger store pay for loading what they will not read again.
	admissionOdds = 16
)

// A Source lists the entries of the store from start up to end. What it yields need only last until the next.
type Source func(start, end []byte) iter.Seq2[[]byte, []byte]

// Load takes in some keys from start on, and none from limit on, and reports whether it has. All loads of one key
// must have the same limit.
func (c *Cache) Load(start, limit []byte, source Source) bool {
	place, end := c.reserve(start, limit)
	if place == nil {
		return false
	}
	loaded := &leaf{start: place.start, end: end, run: make(Run, 0, frameBytes)}
	for key, value := range source(start, []byte(end)) {
		size := entrySize(key, value)
		if size > largestEntry || len(loaded.run)+size > loadedBytes {
			loaded.end = string(key)
			break
		}
		loaded.run = loaded.run.append(key, value)
	}
	loaded.index()
	return c.install(place, loaded, limit)
}

// reserve returns a leaf that keeps the place for a load, or nil, and its end. A change cuts that leaf short.
func (c *Cache) reserve(start, limit []byte) (place *leaf, end string) {
	if c.frames.exhausted() && rand.N(admissionOdds) > 0 {
		return nil, ""
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.committing > 0 || c.covering(start) != nil {
		return nil, ""
	}
	place = &leaf{start: string(start), end: string(limit), hidden: true}
	if next := c.from(place.start); next != nil {
		place.end = min(place.end, next.start)
	}
	c.leaves.Set(place.start, place)
	return place, place.end
}

// install puts what has been loaded in its place, together with the next leaf if that adjoins it and fits.
func (c *Cache) install(place, loaded *leaf, limit []byte) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.from(place.start) != place {
		return false
	}
	c.drop(place)
	if loaded.end == loaded.start {
		return false
	} else if place.end < loaded.end {
		loaded.truncate(place.end)
	}
	next, adjoins := c.leaves.Get(loaded.end)
	if adjoins && loaded.end < string(limit) && !next.hidden && loaded.fits(len(next.run)) {
		loaded.run, loaded.end = append(loaded.run, next.run...), next.end
		loaded.index()
		c.drop(next)
	}
	loaded.run = append(c.frame(nil), loaded.run...)
	loaded.used.Store(true)
	c.leaves.Set(loaded.start, loaded)
	return true
}
