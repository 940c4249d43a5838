package wal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
)

// A log is a series of blocks, and a record is stored as one chunk in each block that it touches. Pebble's own reader
// says neither where the damage is nor what follows it, so the chunks are read here. A chunk starts with
//
//	checksum (4)  length (2)  type (1)  number of the log (4)  flushed bytes (8, not in the types below 9)
//
// in little-endian order. The end of a block that has no room for a header is filled with zeros, and a log that was
// closed ends with a trailer. Pebble reuses its files, so chunks with the number of an older log may follow.
const (
	blockBytes = 32 << 10

	lengthAt, typeAt, numberAt, flushedAt = 4, 6, 7, 11
	shortHeader, longHeader               = 11, 19

	// Each of the two headers has four types, in the order of the parts below.
	firstShortType, firstLongType, typeLimit = 5, 9, 13
)

// A part says which piece of its record a chunk is.
type part byte

const (
	whole part = iota
	first
	middle
	last
	// trailer belongs to no record.
	trailer
)

// A chunk is one whose checksum holds.
type chunk struct {
	// start and end are offsets in the file. The end includes the zeros that fill up the block, if they are there.
	start, end int64
	part       part
	// flushed is Pebble's count of the bytes that had been flushed when the chunk was made. It grows only when a flush
	// ends, but leaves out the blocks that were written whole, and so falls far behind after a large commit.
	flushed uint64
	// data lasts only until the next chunk is read.
	data []byte
}

func (c chunk) startsRecord() bool { return c.part == whole || c.part == first }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum is CRC-32C, masked as Pebble masks it.
func checksum(data []byte) uint32 {
	sum := crc32.Checksum(data, castagnoli)
	return (sum>>15 | sum<<17) + 0xa282ead8
}

// eachChunk visits the intact chunks of a log in order, also those that follow damage.
func eachChunk(file io.Reader, log fileNumber, visit func(chunk)) error {
	buffer := make([]byte, blockBytes)
	for offset := int64(0); ; offset += blockBytes {
		count, err := io.ReadFull(file, buffer)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return err
		}
		block := block{data: buffer[:count], offset: offset, log: uint32(log)}
		for at := 0; at < count; {
			if c, intact := block.chunkAt(at); intact {
				visit(c)
				at = int(c.end - offset)
			} else {
				at = block.candidateAfter(at)
			}
		}
	}
}

type block struct {
	data   []byte
	offset int64
	log    uint32
}

// candidateAfter returns the next place at which a chunk could start, as the log's number stands where a header has it.
func (b block) candidateAfter(at int) int {
	rest := b.data[min(at+1+numberAt, len(b.data)):]
	if found := bytes.Index(rest, binary.LittleEndian.AppendUint32(nil, b.log)); found >= 0 {
		return at + 1 + found
	}
	return len(b.data)
}

func (b block) chunkAt(at int) (_ chunk, intact bool) {
	data, c := b.data[at:], chunk{start: b.offset + int64(at)}
	if len(data) < shortHeader {
		return chunk{}, false
	}
	sum, length := binary.LittleEndian.Uint32(data), int(binary.LittleEndian.Uint16(data[lengthAt:]))
	kind, log := data[typeAt], binary.LittleEndian.Uint32(data[numberAt:])
	if sum == 0 && length == 0 && kind == firstShortType && log == b.log+1 {
		c.part, c.end = trailer, c.start+shortHeader
		return c, true
	}
	header := shortHeader
	if kind >= firstLongType {
		header = longHeader
	}
	size := header + length
	if kind < firstShortType || kind >= typeLimit || log != b.log || size > len(data) || sum != checksum(data[typeAt:size]) {
		return chunk{}, false
	}
	c.part, c.data = part((kind-firstShortType)%4), data[header:size]
	if header == longHeader {
		c.flushed = binary.LittleEndian.Uint64(data[flushedAt:])
	}
	if filler := data[size:]; blockBytes-at-size < header && bytes.Count(filler, []byte{0}) == len(filler) {
		size = len(data)
	}
	c.end = c.start + int64(size)
	return c, true
}
