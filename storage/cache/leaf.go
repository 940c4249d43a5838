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
	run     Run
	offsets []uint16
	// ascent is the place after that of the last insertion.
	ascent int
	// hidden holds while the leaf may differ from the store.
	hidden bool
	// used says that it has been read since eviction last passed it.
	used atomic.Bool
}

func (l *leaf) loading() bool { return l.run == nil }

func (l *leaf) offset(place int) int {
	if place == len(l.offsets) {
		return len(l.run)
	}
	return int(l.offsets[place])
}

func (l *leaf) entry(place int) (key, value []byte) {
	key, value, _ = l.run[l.offsets[place]:].Cut()
	return key, value
}

// search returns the place of the first entry that is not before key.
func (l *leaf) search(key []byte) (place int, found bool) {
	return slices.BinarySearchFunc(l.offsets, key, func(offset uint16, key []byte) int {
		stored, _, _ := l.run[offset:].Cut()
		return bytes.Compare(stored, key)
	})
}

func (l *leaf) fits(size int) bool { return len(l.run)+size <= frameBytes }

// insert needs an entry that fits.
func (l *leaf) insert(place int, key, value []byte) {
	offset, size := l.offset(place), entrySize(key, value)
	l.run = l.run[:len(l.run)+size]
	entry := l.run[offset:]
	copy(entry[size:], entry)
	binary.LittleEndian.PutUint16(entry, uint16(len(key)))
	binary.LittleEndian.PutUint16(entry[2:], uint16(len(value)))
	copy(entry[entryHeader:], key)
	copy(entry[entryHeader+len(key):], value)
	l.offsets, l.ascent = slices.Insert(l.offsets, place, uint16(offset)), place+1
	l.shift(place+1, size)
}

func (l *leaf) remove(place int) {
	start, end := l.offset(place), l.offset(place+1)
	l.run = append(l.run[:start], l.run[end:]...)
	l.offsets = slices.Delete(l.offsets, place, place+1)
	l.shift(place, start-end)
}

func (l *leaf) shift(from, by int) {
	for i := from; i < len(l.offsets); i++ {
		l.offsets[i] += uint16(by)
	}
}

// take appends the entries of another leaf from a place on, which must fit.
func (l *leaf) take(other *leaf, place int) {
	count, offset := len(l.offsets), other.offset(place)
	l.offsets = append(l.offsets, other.offsets[place:]...)
	l.shift(count, len(l.run)-offset)
	l.run, l.end = append(l.run, other.run[offset:]...), other.end
}

// truncate leaves the keys before end.
func (l *leaf) truncate(end string) {
	place, _ := l.search([]byte(end))
	l.run, l.offsets, l.end = l.run[:l.offset(place)], l.offsets[:place], end
}

// boundary chooses where to split a leaf that has no room for a key at a place. Keys that come in ascending order
// leave full leaves behind, and others half-full ones.
func (l *leaf) boundary(place int, key []byte) []byte {
	if place == len(l.offsets) {
		return key
	}
	if place == 0 || place != l.ascent {
		place = len(l.offsets) / 2
	}
	boundary, _ := l.entry(place)
	return boundary
}
