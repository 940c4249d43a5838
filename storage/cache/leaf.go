package cache

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sync/atomic"
)

// A Run is entries in the order of their keys. Each is the lengths of its key and its value, and then those two.
type Run []byte

const (
	entryHeader = 4
	// largestEntry lets any two entries share a frame, so that splitting a leaf always makes room.
	largestEntry = frameBytes / 2
)

func entrySize(key, value []byte) int { return entryHeader + len(key) + len(value) }

func (r Run) append(key, value []byte) Run {
	r = binary.LittleEndian.AppendUint16(r, uint16(len(key)))
	r = binary.LittleEndian.AppendUint16(r, uint16(len(value)))
	return append(append(r, key...), value...)
}

// Cut returns the first entry of a run that is not empty, and the others.
func (r Run) Cut() (key, value []byte, rest Run) {
	keyEnd := entryHeader + int(binary.LittleEndian.Uint16(r))
	end := keyEnd + int(binary.LittleEndian.Uint16(r[2:]))
	return r[entryHeader:keyEnd:keyEnd], r[keyEnd:end:end], r[end:]
}

// A leaf holds all entries of the store from start up to end.
type leaf struct {
	start, end string
	// run lies in a frame, and is nil while the leaf only keeps the place for a load.
	run   Run
	slots []slot
	// shared is the length of what all keys from start up to end begin with.
	shared int
	// ascent is the place after that of the last insertion.
	ascent int
	// hidden holds while the leaf may differ from the store.
	hidden bool
	// used says that it has been read since eviction last passed it.
	used atomic.Bool
}

// A slot says where an entry is. Its hint is the two bytes of the key after the shared ones, by which a search passes
// most entries without fetching them from memory.
type slot struct{ hint, offset uint16 }

func (l *leaf) loading() bool { return l.run == nil }

func (l *leaf) hint(key []byte) uint16 {
	var hint [2]byte
	copy(hint[:], key[l.shared:])
	return binary.BigEndian.Uint16(hint[:])
}

// index makes the slots anew, after the bounds or the run have been changed.
func (l *leaf) index() {
	for l.shared = 0; l.shared < min(len(l.start), len(l.end)) && l.start[l.shared] == l.end[l.shared]; {
		l.shared++
	}
	l.slots = l.slots[:0]
	for rest := l.run; len(rest) > 0; {
		key, _, next := rest.Cut()
		l.slots, rest = append(l.slots, slot{l.hint(key), uint16(len(l.run) - len(rest))}), next
	}
}

func (l *leaf) offset(place int) int {
	if place == len(l.slots) {
		return len(l.run)
	}
	return int(l.slots[place].offset)
}

func (l *leaf) entry(place int) (key, value []byte) {
	key, value, _ = l.run[l.slots[place].offset:].Cut()
	return key, value
}

// search returns the place of the first entry that is not before a key from start up to end.
func (l *leaf) search(key []byte) (place int, found bool) {
	return slices.BinarySearchFunc(l.slots, l.hint(key), func(s slot, hint uint16) int {
		if s.hint != hint {
			return int(s.hint) - int(hint)
		}
		stored, _, _ := l.run[s.offset:].Cut()
		return bytes.Compare(stored, key)
	})
}

func (l *leaf) fits(size int) bool { return len(l.run)+size <= frameBytes }

// insert needs an entry that fits.
func (l *leaf) insert(place int, key, value []byte) {
	offset, size := l.offset(place), entrySize(key, value)
	l.run = l.run[:len(l.run)+size]
	copy(l.run[offset+size:], l.run[offset:])
	l.run[:offset].append(key, value)
	l.slots, l.ascent = slices.Insert(l.slots, place, slot{l.hint(key), uint16(offset)}), place+1
	l.shift(place+1, size)
}

func (l *leaf) remove(place int) {
	start, end := l.offset(place), l.offset(place+1)
	l.run = append(l.run[:start], l.run[end:]...)
	l.slots = slices.Delete(l.slots, place, place+1)
	l.shift(place, start-end)
}

func (l *leaf) shift(from, by int) {
	for i := from; i < len(l.slots); i++ {
		l.slots[i].offset += uint16(by)
	}
}

// truncate leaves the keys before end, and returns the others, which last until the leaf's next change.
func (l *leaf) truncate(end string) (rest Run) {
	place, _ := l.search([]byte(end))
	l.run, rest, l.end = l.run[:l.offset(place)], l.run[l.offset(place):], end
	l.index()
	return rest
}

// boundary chooses where to split a leaf that has no room for a key at a place. Keys that come in ascending order
// leave full leaves behind, and others half-full ones.
func (l *leaf) boundary(place int, key []byte) []byte {
	if place == len(l.slots) {
		return key
	}
	if place == 0 || place != l.ascent {
		place = len(l.slots) / 2
	}
	boundary, _ := l.entry(place)
	return boundary
}
