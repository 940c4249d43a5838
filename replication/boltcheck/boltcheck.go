// Package boltcheck reads the pages of a Bolt file before Bolt does.
//
// Bolt trusts every page but its two headers. Given one with a flipped bit it panics, follows a cycle for ever, or hands
// out a page that is in use and so overwrites good data. Its own check is built on the same trust. This one follows every
// pointer with bounds, and accepts a file only if each page is accounted for exactly once.
package boltcheck

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"io"
	"math"
	"os"
)

// Fault is what is wrong with a file, as opposed to a failure to read it.
type Fault string

func (f Fault) Error() string { return string(f) }

// ErrShort is the fault of a file that lacks pages.
const ErrShort = Fault("it is cut short")

func badPage(page uint64) error { return Fault(fmt.Sprintf("page %d makes no sense", page)) }

// A page starts with its number (8), its kind (2), a count of elements (2) and a count of further pages that belong to
// it (4). Numbers are in the machine's order.
const (
	pageHeader, elementSize = 16, 16

	branchPage, leafPage, freelistPage = 0x01, 0x02, 0x10
	// bucketElement marks a value that is the number of a root page (8) and a sequence (8). If the number is 0, the
	// bucket's one page follows.
	bucketElement, bucketHeader = 0x01, 16
	// A freelist with this count has the true one as its first element.
	longFreelist = 0xffff
)

var order = binary.NativeEndian

// A meta is one of the two headers, on pages 0 and 1. Bolt uses the later of those that are intact.
type meta struct {
	Magic, Version, PageSize, Flags   uint32
	Root, RootSequence, Freelist, End uint64
	Transaction, Checksum             uint64
}

func readMeta(file io.ReaderAt, offset int64) (m meta, intact bool) {
	data := make([]byte, binary.Size(m))
	if _, err := file.ReadAt(data, offset+pageHeader); err != nil {
		return m, false
	}
	_, _ = binary.Decode(data, order, &m) // The sizes match.
	sum := fnv.New64a()
	sum.Write(data[:len(data)-8])
	return m, m.Checksum == sum.Sum64() && m.PageSize >= 512
}

// Check returns the number of the last transaction in a file of some size. It fails with a Fault if Bolt must not open it.
func Check(file io.ReaderAt, size int64) (transaction uint64, _ error) {
	m, intact := readMeta(file, 0)
	if !intact {
		m = meta{PageSize: uint32(os.Getpagesize())}
	}
	if second, alsoIntact := readMeta(file, int64(m.PageSize)); alsoIntact && (!intact || second.Transaction > m.Transaction) {
		m, intact = second, true
	}
	switch {
	case size < 2*int64(m.PageSize) || m.End > uint64(size)/uint64(m.PageSize):
		return 0, ErrShort
	case !intact || m.End < 2:
		return 0, badPage(0)
	}
	w := &walk{file: file, pageSize: uint64(m.PageSize), taken: make([]bool, m.End)}
	w.taken[0], w.taken[1] = true, true
	if err := w.freelist(m.Freelist); err != nil {
		return 0, err
	}
	if err := w.tree(m.Root, nil); err != nil {
		return 0, err
	}
	for page, taken := range w.taken {
		if !taken {
			return 0, Fault(fmt.Sprintf("page %d is neither used nor free", page))
		}
	}
	return m.Transaction, nil
}

type walk struct {
	file     io.ReaderAt
	pageSize uint64
	// taken says of each page whether it has been met. No page may be met twice, so the walk ends.
	taken []bool
}

func (w *walk) take(page uint64) bool {
	if page >= uint64(len(w.taken)) || w.taken[page] {
		return false
	}
	w.taken[page] = true
	return true
}

// read takes a page and those that belong to it.
func (w *walk) read(page uint64) ([]byte, error) {
	if !w.take(page) {
		return nil, badPage(page)
	}
	header, offset := make([]byte, pageHeader), int64(page*w.pageSize)
	if _, err := w.file.ReadAt(header, offset); err != nil {
		return nil, err
	}
	further := uint64(order.Uint32(header[12:]))
	for i := range further {
		if !w.take(page + 1 + i) {
			return nil, badPage(page)
		}
	}
	if order.Uint64(header) != page {
		return nil, badPage(page)
	}
	data := make([]byte, (1+further)*w.pageSize)
	_, err := w.file.ReadAt(data, offset)
	return data, err
}

func kindAndCount(data []byte) (kind uint16, count uint64) {
	return order.Uint16(data[8:]), uint64(order.Uint16(data[10:]))
}

func (w *walk) freelist(page uint64) error {
	data, err := w.read(page)
	if err != nil {
		return err
	}
	kind, count := kindAndCount(data)
	free := data[pageHeader:]
	if count == longFreelist {
		count, free = order.Uint64(free), free[8:]
	}
	if kind != freelistPage || count > uint64(len(free)/8) {
		return badPage(page)
	}
	for i := range count {
		if !w.take(order.Uint64(free[8*i:])) {
			return badPage(page)
		}
	}
	return nil
}

// tree walks a page and all below it. Its first key must be the one that its parent has for it, if it has a parent.
func (w *walk) tree(page uint64, firstKey []byte) error {
	data, err := w.read(page)
	if err != nil {
		return err
	}
	return w.node(page, data, firstKey)
}

func (w *walk) node(page uint64, data, firstKey []byte) error {
	if len(data) < pageHeader {
		return badPage(page)
	}
	kind, count := kindAndCount(data)
	if kind != branchPage && kind != leafPage || kind == branchPage && count == 0 || pageHeader+count*elementSize > uint64(len(data)) {
		return badPage(page)
	}
	var previous []byte
	for i := range count {
		e, sound := readElement(kind, data[pageHeader+i*elementSize:])
		if !sound || bytes.Compare(e.key, previous) <= 0 || i == 0 && firstKey != nil && !bytes.Equal(e.key, firstKey) {
			return badPage(page)
		}
		previous = e.key
		var err error
		switch {
		case kind == branchPage:
			err = w.tree(e.child, e.key)
		case !e.isBucket:
		case e.child != 0:
			err = w.tree(e.child, nil)
		default:
			err = w.node(page, e.value[bucketHeader:], nil)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

type element struct {
	key, value []byte
	isBucket   bool
	child      uint64
}

// readElement takes the rest of a page from the element on, since the place of its key is counted from there.
func readElement(kind uint16, data []byte) (e element, sound bool) {
	field := func(i int) uint64 { return uint64(order.Uint32(data[4*i:])) }
	flags, place, keySize, valueSize := field(0), field(1), field(2), field(3)
	if kind == branchPage {
		flags, place, keySize, valueSize, e.child = 0, field(0), field(1), 0, order.Uint64(data[8:])
	}
	end := place + keySize + valueSize
	if flags > bucketElement || place < elementSize || end > min(uint64(len(data)), math.MaxInt32) {
		return e, false
	}
	e.key, e.value, e.isBucket = data[place:place+keySize], data[place+keySize:end], flags == bucketElement
	if e.isBucket {
		if len(e.value) < bucketHeader {
			return e, false
		}
		e.child = order.Uint64(e.value)
	}
	return e, true
}
