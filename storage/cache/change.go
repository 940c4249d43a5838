package cache

// A Change is the new value of a key, or nil for its removal.
type Change struct{ Key, Value []byte }

// During runs commit, which makes the given changes to the store. Nothing else may meanwhile change a key within the
// same limits, as Load takes them.
func (c *Cache) During(changes []Change, commit func()) {
	hidden := make([]*leaf, 0, 16)
	c.mu.Lock()
	c.committing++
	for _, change := range changes {
		hidden = c.apply(change, hidden)
	}
	c.mu.Unlock()

	commit()

	c.mu.Lock()
	defer c.mu.Unlock()
	c.committing--
	for _, l := range hidden {
		l.hidden = false
	}
}

// Without runs commit, which may change any key from start up to end.
func (c *Cache) Without(start, end []byte, commit func()) {
	c.mu.Lock()
	c.committing++
	if l := c.covering(start); l != nil {
		c.drop(l)
	}
	for l := c.from(string(start)); l != nil && l.start < string(end); l = c.from(l.end) {
		c.drop(l)
	}
	c.mu.Unlock()

	commit()

	c.mu.Lock()
	defer c.mu.Unlock()
	c.committing--
}

// apply makes a change, and appends the leaves that it has hidden.
func (c *Cache) apply(change Change, hidden []*leaf) []*leaf {
	key, size := change.Key, entrySize(change.Key, change.Value)
	l := c.covering(key)
	switch {
	case l == nil:
		return hidden
	case size > largestEntry || l.loading() && l.start == string(key):
		c.drop(l)
		return hidden
	case l.loading():
		l.end = string(key)
		return hidden
	case !l.hidden:
		l.hidden, hidden = true, append(hidden, l)
	}

	place, found := l.search(key)
	if found {
		if _, stored := l.entry(place); change.Value != nil && len(stored) == len(change.Value) {
			copy(stored, change.Value)
			return hidden
		}
		l.remove(place)
	}
	if change.Value == nil {
		return hidden
	}
	if l.fits(size) {
		l.insert(place, key, change.Value)
		return hidden
	}
	return c.apply(change, append(hidden, c.split(l, l.boundary(place, key))))
}

// split moves the keys of a hidden leaf from a boundary on to a new one, which is hidden too.
func (c *Cache) split(l *leaf, boundary []byte) *leaf {
	right := &leaf{start: string(boundary), end: l.end, hidden: true}
	right.run = append(c.frame(l), l.truncate(right.start)...)
	right.index()
	c.leaves.Set(right.start, right)
	return right
}
