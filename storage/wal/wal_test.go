package wal

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/record"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// The tests of package storage damage real stores. These hold the decoders to Pebble's encoders, and fuzz them.

const testLog = 5

// writeLog has Pebble write records as a closed log.
func writeLog(t testing.TB, longHeaders bool, records [][]byte) []byte {
	var log bytes.Buffer
	writer := record.NewLogWriter(&log, testLog, record.LogWriterConfig{WriteWALSyncOffsets: func() bool { return longHeaders }})
	for _, data := range records {
		if _, err := writer.WriteRecord(data); err != nil {
			t.Fatal(err)
		}
	}
	if err := writer.Close(); err != nil {
		t.Fatal(err)
	}
	return log.Bytes()
}

func storeWith(t testing.TB, log []byte) Store {
	store := Store{FS: vfs.NewMem()}
	file, err := store.FS.Create(logName(testLog), vfs.WriteCategoryUnspecified)
	if err == nil {
		_, err = file.Write(slices.Clone(log))
	}
	if err != nil {
		t.Fatal(err)
	}
	return store
}

func TestWhatPebbleWritesIsReadWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, longHeaders := range []bool{false, true} {
		// The first record leaves every amount of room near the end of its block.
		for size := blockBytes - 3*longHeader; size < blockBytes; size++ {
			records := [][]byte{make([]byte, size), []byte("small"), bytes.Repeat([]byte{testLog, 0, 0, 0}, random.IntN(blockBytes))}
			log := writeLog(t, longHeaders, records)
			store := storeWith(t, log)
			found, err := store.scan(testLog)
			if err != nil || !found.closed || found.intact != int64(len(log)) {
				t.Fatalf("with a first record of %d bytes, a log of %d gives %+v, %v", size, len(log), found, err)
			}
			var read [][]byte
			_, err = store.readRecords(testLog, 0, func(data []byte) { read = append(read, slices.Clone(data)) })
			if err != nil || !slices.EqualFunc(read, records, bytes.Equal) {
				t.Fatalf("with a first record of %d bytes, %d records are read, with %v", size, len(read), err)
			}
		}
	}
}

// Pebble stops at a block whose end is not zeros, though no checksum covers that.
func TestDamageToTheFillerOfABlockIsAGap(t *testing.T) {
	log := writeLog(t, true, [][]byte{make([]byte, blockBytes-longHeader-12), []byte("next")})
	log[blockBytes-10] = 1
	found, err := storeWith(t, log).scan(testLog)
	if err != nil || found.intact != blockBytes-12 || !found.recordFollows {
		t.Errorf("got %+v, %v", found, err)
	}
}

func TestAGapInALogWithoutCountsLooksLikeDamage(t *testing.T) {
	log := writeLog(t, false, [][]byte{[]byte("first"), []byte("second"), []byte("third")})
	open := log[:len(log)-shortHeader]
	whole, err := storeWith(t, open[:len(open)-1]).scan(testLog)
	open[20] ^= 1
	flipped, otherErr := storeWith(t, open).scan(testLog)
	if err != nil || otherErr != nil || whole.looksDamaged() || !flipped.looksDamaged() {
		t.Errorf("a torn log gives %+v, %v, and a damaged one %+v, %v", whole, err, flipped, otherErr)
	}
}

func FuzzChunks(f *testing.F) {
	f.Add(writeLog(f, true, [][]byte{[]byte("one"), []byte("two")}))
	f.Add(writeLog(f, false, [][]byte{[]byte("one")}))
	f.Fuzz(func(t *testing.T, log []byte) {
		var end int64
		err := eachChunk(bytes.NewReader(log), testLog, func(c chunk) {
			if c.start < end || c.end <= c.start || c.end > int64(len(log)) {
				t.Fatalf("the chunk %+v follows byte %d of %d", c, end, len(log))
			}
			end = c.end
		})
		if err != nil {
			t.Fatal(err)
		}
	})
}

func FuzzWatermarks(f *testing.F) {
	f.Add(watermarks{1: {flushed: 90}, 7: {isLog: true, earlier: 1, flushed: 1 << 40, closedSize: 1 << 41}}.encode(nil))
	f.Add(watermarks{}.encode(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		marks, err := decodeWatermarks(data)
		if err != nil {
			return
		}
		again, err := decodeWatermarks(append(marks.encode(nil), "the end of a longer version"...))
		if err != nil || !maps.Equal(again, marks) {
			t.Errorf("%v comes back as %v, %v", marks, again, err)
		}
	})
}

func FuzzManifest(f *testing.F) {
	f.Add([]byte{comparerTag, 2, 'a', 'b', oldestLogTag, 9})
	f.Add([]byte{comparerTag, 200})
	f.Fuzz(func(t *testing.T, edit []byte) {
		var file bytes.Buffer
		writer := record.NewWriter(&file)
		if _, err := writer.WriteRecord(edit); err != nil || writer.Close() != nil {
			t.Fatal(err)
		}
		if found, err := readManifest(&file); err != nil || found.oldestLog != oldestLogIn(edit) || found.intact < int64(len(edit)) {
			t.Errorf("got %+v, %v", found, err)
		}
	})
}
