package storage

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestPaddingStaysAheadOfWhatIsWritten(t *testing.T) {
	files := paddingFS{vfs.NewMem()}
	fill := func(file vfs.File, name string, letter byte, writes int) {
		part := bytes.Repeat([]byte{letter}, 1000)
		for range writes {
			_, err := file.Write(bytes.Clone(part))
			must(t, err)
		}
		must(t, file.Close())
		file, err := files.Open(name)
		must(t, err)
		data, err := io.ReadAll(file)
		must(t, err)
		must(t, file.Close())
		padding, whole := bytes.CutPrefix(data, bytes.Repeat(part, writes))
		if !whole || len(padding) == 0 || len(padding) > paddingBytes || !bytes.Equal(padding, zeros[:len(padding)]) {
			t.Fatalf("%s has %d bytes after %d writes, which are whole: %t", name, len(data), writes, whole)
		}
	}
	file, err := files.Create("new", logCategory)
	must(t, err)
	fill(file, "new", 'a', 300)
	file, err = files.ReuseForWrite("new", "reused", logCategory)
	must(t, err)
	fill(file, "reused", 'b', 900)
}

func TestAPaddedLogOutlastsPowerLoss(t *testing.T) {
	disk, random := vfs.NewCrashableMem(), rand.New(rand.NewPCG(1, 1))
	store, value := open(t, disk), strings.Repeat("x", 10_000)
	for row := range 120 {
		put(store.Space(1), fmt.Sprint(row), value, 1)
		if store.Flush(); row%30 == 29 {
			must(t, store.db.Flush()) // The log goes on in another file, and later in a reused one.
		}
		if put(store.Space(2), fmt.Sprint(row), value, 1); row%7 != 0 {
			continue
		}
		after := open(t, disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50, RNG: random}))
		for flushed := range row + 1 {
			if valueAt(after.Space(1), fmt.Sprint(flushed), 1) != value {
				t.Fatalf("row %d is lost after row %d was flushed", flushed, row)
			}
		}
	}
}

func TestPebbleHasItsLogPadded(t *testing.T) {
	disk := vfs.NewMem()
	store := open(t, disk)
	store.Flush()
	names, err := disk.List(store.options.path(storeFolder))
	must(t, err)
	for _, name := range names {
		info, err := disk.Stat(disk.PathJoin(store.options.path(storeFolder), name))
		if must(t, err); strings.HasSuffix(name, ".log") && info.Size() > paddingBytes {
			return
		}
	}
	t.Errorf("none of %v is a padded log", names)
}
