package storage

import (
	"bytes"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/plenumdb/plenum/storage/cache"
)

// pending is what a batch has changed. Pebble gets the changes at the end, in the order of their keys, in which it
// inserts each next to the one before. Only a batch that reads or deletes a range needs them there earlier.
type pending struct {
	changes []change
	// places says where in changes a key is.
	places map[string]int
	// indexed, once it is not nil, has all changes too.
	indexed *pebble.Batch
	// purged holds once the batch has removed a whole range of keys that the cache may hold. From then on only
	// indexed keeps account.
	purged bool
}

type change = cache.Change

func add(batch *pebble.Batch, c change) error {
	if c.Value == nil {
		return batch.Delete(c.Key, nil)
	}
	return batch.Set(c.Key, c.Value, nil)
}

func (p *pending) value(key []byte) (value []byte, changed bool) {
	if p == nil {
		return nil, false
	}
	place, changed := p.places[string(key)]
	if changed {
		value = p.changes[place].Value
	}
	return value, changed
}

func (p *pending) note(c change) {
	if place, changed := p.places[string(c.Key)]; changed {
		p.changes[place] = c
	} else if !p.purged {
		p.places[string(c.Key)], p.changes = len(p.changes), append(p.changes, c)
	}
}

// expect makes room for some changes, if that spares the account from growing many times.
func (p *pending) expect(count int) {
	if count > manyKeys && count > len(p.places) && !p.purged {
		places := make(map[string]int, len(p.places)+count)
		maps.Copy(places, p.places)
		p.places, p.changes = places, slices.Grow(p.changes, count)
	}
}

// fill adds the changes to an empty batch.
func (p *pending) fill(batch *pebble.Batch) error {
	sorted := make([]*change, len(p.changes))
	for i := range sorted {
		sorted[i] = &p.changes[i]
	}
	slices.SortFunc(sorted, func(a, b *change) int { return bytes.Compare(a.Key, b.Key) })
	for _, c := range sorted {
		if err := add(batch, *c); err != nil {
			return err
		}
	}
	return nil
}
