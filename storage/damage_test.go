package storage

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/storage/wal"
)

// A journal is a store on a disk in memory in which every row has been flushed by itself.
type journal struct {
	t     *testing.T
	disk  *vfs.MemFS
	store *Store
	rows  int
	// ends holds, for each row, the log that it was flushed to and how long that was then.
	ends []logPlace
}

type logPlace struct {
	path   string
	offset int
}

const journalFragment id.Fragment = 7

func journalKey(row int) string { return fmt.Sprintf("%s%05d", catalog.Prefix(journalFragment), row) }

// newJournal writes large rows and then small ones. After the large ones Pebble's own count of flushed bytes is of no
// use, and they fill several logs, none of which has moved into tables.
func newJournal(t *testing.T) *journal {
	j := &journal{t: t, disk: vfs.NewCrashableMem()}
	var err error
	j.store, err = Open(testOptions(j.disk, testDir), testIdentity)
	must(t, err)
	for range 12 {
		j.commit(90_000)
	}
	for range 40 {
		j.commit(30)
	}
	if logs := j.logs(); len(logs) < 3 {
		t.Fatalf("the rows are in the logs %v", logs)
	}
	return j
}

func (j *journal) commit(size int) {
	j.rows++
	put(j.store.Space(1), journalKey(j.rows), strings.Repeat("x", size), clock.Timestamp(j.rows))
	j.store.Flush()
	logs := j.logs()
	newest := logs[len(logs)-1]
	j.ends = append(j.ends, logPlace{newest, len(bytes.TrimRight(readFile(j.t, j.disk, newest), "\x00"))})
}

func (j *journal) logs() []string {
	return j.files(func(name string) bool { return strings.HasSuffix(name, ".log") })
}

func (j *journal) files(wanted func(name string) bool) (paths []string) {
	names, err := j.disk.List(testDir + "/" + storeFolder)
	must(j.t, err)
	for _, name := range slices.Sorted(slices.Values(names)) {
		if wanted(name) {
			paths = append(paths, testDir+"/"+storeFolder+"/"+name)
		}
	}
	return paths
}

// killed returns the files as a killed process leaves them, and ends the journal.
func (j *journal) killed() *vfs.MemFS {
	defer func() { must(j.t, j.store.Close()) }()
	return copyOf(j.disk)
}

func (j *journal) stopped() *vfs.MemFS {
	must(j.t, j.store.Close())
	return copyOf(j.disk)
}

func copyOf(disk *vfs.MemFS) *vfs.MemFS {
	return disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100, RNG: rand.New(rand.NewPCG(1, 1))})
}

func readFile(t *testing.T, disk vfs.FS, path string) []byte {
	t.Helper()
	file, err := disk.Open(path)
	must(t, err)
	defer file.Close()
	data, err := io.ReadAll(file)
	must(t, err)
	return data
}

// edited returns a copy of a disk on which a file has been changed.
func edited(t *testing.T, disk *vfs.MemFS, path string, edit func([]byte) []byte) *vfs.MemFS {
	t.Helper()
	disk = copyOf(disk)
	data := edit(readFile(t, disk, path))
	file, err := disk.Create(path, vfs.WriteCategoryUnspecified)
	must(t, err)
	_, err = file.Write(data)
	must(t, errors.Join(err, file.Close()))
	return disk
}

func without(t *testing.T, disk *vfs.MemFS, path string) *vfs.MemFS {
	t.Helper()
	disk = copyOf(disk)
	must(t, disk.Remove(path))
	return disk
}

func flip(offset int) func([]byte) []byte {
	return func(data []byte) []byte {
		data[offset] ^= 1 << (offset % 8)
		return data
	}
}

func cutAt(length int) func([]byte) []byte { return func(data []byte) []byte { return data[:length] } }

func expectDamage(t *testing.T, what string, disk *vfs.MemFS, path string, fault wal.Fault) {
	t.Helper()
	before := disk.String()
	store, err := Open(testOptions(disk, testDir), testIdentity)
	if err == nil {
		must(t, store.Close())
	}
	damage, found := errors.AsType[*wal.Damage](err)
	if !found || damage.Fault != fault || !strings.Contains(err.Error(), path) {
		t.Fatalf("%s in %s: got %v", what, path, err)
	}
	if disk.String() != before {
		t.Fatalf("%s in %s: the directory was changed", what, path)
	}
}

// rowsOn opens a disk, checks that it has the first rows of a journal and no others, and returns their number.
func rowsOn(t *testing.T, disk vfs.FS, log io.Writer) (rows int) {
	t.Helper()
	options := testOptions(disk, testDir)
	options.Log = slog.New(slog.NewTextHandler(log, nil))
	store, err := Open(options, testIdentity)
	must(t, err)
	defer func() { must(t, store.Close()) }()
	for row := 1; row < 200; row++ {
		if valueAt(store.Space(1), journalKey(row), clock.Newest) == "" {
			continue
		}
		if rows++; row != rows {
			t.Fatalf("row %d is there without row %d", row, rows)
		}
	}
	return rows
}

func TestAFlippedBitBeforeTheLastRecordIsRefused(t *testing.T) {
	j := newJournal(t)
	killed, random := j.killed(), rand.New(rand.NewPCG(1, 1))
	// Every byte of the last two commits, up to the record that flushes the last; and some of every other.
	end := j.ends[len(j.ends)-1]
	const flushRecord = 35
	for offset := j.ends[len(j.ends)-3].offset; offset < end.offset-flushRecord; offset++ {
		expectDamage(t, fmt.Sprint("byte ", offset), edited(t, killed, end.path, flip(offset)), end.path, wal.Corrupt)
	}
	for _, place := range j.ends[:len(j.ends)-1] {
		offset := random.IntN(place.offset)
		expectDamage(t, fmt.Sprint("byte ", offset), edited(t, killed, place.path, flip(offset)), place.path, wal.Corrupt)
	}
	if rows := rowsOn(t, killed, io.Discard); rows != j.rows {
		t.Errorf("the undamaged store has %d of %d rows", rows, j.rows)
	}
}

// Watermarks lag after a loss of power, and earlier versions wrote none.
func TestTheLogItselfProvesDamageBeforeItsLastFlushes(t *testing.T) {
	j := newJournal(t)
	bare := without(t, j.killed(), testDir+"/"+watermarksFile)
	for _, place := range j.ends[:len(j.ends)-5] {
		offset := place.offset - 50
		expectDamage(t, fmt.Sprint("byte ", offset), edited(t, bare, place.path, flip(offset)), place.path, wal.Corrupt)
	}
	if rows := rowsOn(t, bare, io.Discard); rows != j.rows {
		t.Errorf("the undamaged store has %d of %d rows", rows, j.rows)
	}
}

func TestATornLastWriteRecovers(t *testing.T) {
	j := newJournal(t)
	killed, end, before := j.killed(), j.ends[len(j.ends)-1], j.ends[len(j.ends)-2]
	for length := before.offset + 2; length < end.offset; length += 20 {
		var log bytes.Buffer
		if rows := rowsOn(t, edited(t, killed, end.path, cutAt(length)), &log); rows < j.rows-1 || !strings.Contains(log.String(), "is torn") {
			t.Errorf("cut at byte %d, the store has %d of %d rows and logs %q", length, rows, j.rows, &log)
		}
	}
	garbage := func(data []byte) []byte { return append(data[:end.offset+1], "half a record"...) }
	var log bytes.Buffer
	if rows := rowsOn(t, edited(t, killed, end.path, garbage), &log); rows != j.rows || log.Len() > 0 {
		t.Errorf("with an unflushed write at its end, the store has %d of %d rows and logs %q", rows, j.rows, &log)
	}
	expectDamage(t, "a cut before the last write", edited(t, killed, end.path, cutAt(before.offset-1)), end.path, wal.Short)
}

func TestALogThatIsShortOrMissingAfterACleanStopIsRefused(t *testing.T) {
	j := newJournal(t)
	stopped, end := j.stopped(), j.ends[len(j.ends)-1]
	for _, path := range j.logs() {
		expectDamage(t, "removal", without(t, stopped, path), path, wal.Missing)
		expectDamage(t, "emptying", edited(t, stopped, path, cutAt(0)), path, wal.Short)
	}
	for _, length := range []int{end.offset / 2, end.offset - 1, len(readFile(t, stopped, end.path)) - 1} {
		expectDamage(t, fmt.Sprint("a cut at ", length), edited(t, stopped, end.path, cutAt(length)), end.path, wal.Short)
	}
	expectDamage(t, "the last record", edited(t, stopped, end.path, flip(end.offset-1)), end.path, wal.Corrupt)
	var log bytes.Buffer
	if rows := rowsOn(t, stopped, &log); rows != j.rows || log.Len() > 0 {
		t.Errorf("the undamaged store has %d of %d rows and logs %q", rows, j.rows, &log)
	}
}

func TestALogThatHasMovedIntoTablesDoesNotMatter(t *testing.T) {
	j := newJournal(t)
	must(t, j.store.db.Flush())
	j.commit(30)
	stopped, logs := j.stopped(), j.logs()
	if len(logs) < 2 {
		t.Fatalf("no log is kept for reuse: %v", logs)
	}
	for _, path := range logs[:len(logs)-1] {
		stopped = without(t, stopped, path)
	}
	if rows := rowsOn(t, stopped, io.Discard); rows != j.rows {
		t.Errorf("the store has %d of %d rows", rows, j.rows)
	}
}

func TestADamagedManifestIsRefused(t *testing.T) {
	j := newJournal(t)
	must(t, j.store.db.Flush())
	stopped := j.stopped()
	manifests := j.files(func(name string) bool { return strings.HasPrefix(name, "MANIFEST") })
	path := manifests[len(manifests)-1]
	size := len(readFile(t, stopped, path))
	for offset := 0; offset < size; offset += 7 {
		expectDamage(t, fmt.Sprint("byte ", offset), edited(t, stopped, path, flip(offset)), path, wal.Corrupt)
	}
	expectDamage(t, "a cut", edited(t, stopped, path, cutAt(size-1)), path, wal.Corrupt)
	expectDamage(t, "removal", without(t, stopped, path), path, wal.Missing)
}

func TestDamagedWatermarksAreIgnoredWithAWarning(t *testing.T) {
	j := newJournal(t)
	var log bytes.Buffer
	rows := rowsOn(t, edited(t, j.stopped(), testDir+"/"+watermarksFile, flip(10)), &log)
	if rows != j.rows || !strings.Contains(log.String(), watermarksFile+" is ignored") {
		t.Errorf("the store has %d of %d rows and logs %q", rows, j.rows, &log)
	}
}

// A loss of power may keep any pages of what was not flushed, and none of that is damage.
func TestPowerLossIsNeverTakenForDamage(t *testing.T) {
	r := &recorder{disk: vfs.NewCrashableMem()}
	moments := r.during(func() {
		for run := range 2 {
			store, err := Open(testOptions(r.files(), testDir), testIdentity)
			must(t, err)
			for i := range 6 {
				row := run*6 + i + 1
				if put(store.Space(1), journalKey(row), strings.Repeat("x", 1+i%3*20_000), clock.Timestamp(row)); i%3 != 1 {
					store.Flush()
				}
				if i == 3 {
					must(t, store.db.Flush())
				}
			}
			must(t, store.Close())
		}
	})
	for _, moment := range moments {
		rowsOn(t, moment, io.Discard)
	}
}

func TestSalvageKeepsWhatCameBeforeTheDamage(t *testing.T) {
	j := newJournal(t)
	killed := j.killed()
	const kept = 5
	place := j.ends[kept]
	for name, test := range map[string]struct {
		disk *vfs.MemFS
		// unreadable is the number of lost rows that the damage itself hides.
		rows, unreadable int
	}{
		"a flipped bit": {edited(t, killed, place.path, flip(place.offset-100)), kept, 1},
		"a missing log": {
			without(t, killed, j.ends[0].path), 0,
			slices.IndexFunc(j.ends, func(p logPlace) bool { return p.path != j.ends[0].path }),
		},
	} {
		t.Run(name, func(t *testing.T) {
			newest := j.ends[len(j.ends)-1].path
			found := readFile(t, test.disk, newest)
			loss, err := Salvage(testOptions(test.disk, testDir))
			must(t, err)
			if lost := j.rows - test.rows; len(loss.Commits) != lost-test.unreadable || loss.Commits[len(loss.Commits)-1] != clock.Timestamp(j.rows) ||
				!slices.Equal(loss.Fragments, []id.Fragment{journalFragment}) || loss.Bytes < int64(11-test.rows)*90_000 {
				t.Errorf("%d rows are lost, and the report is %+v", lost, loss)
			}
			if !bytes.Equal(readFile(t, test.disk, loss.Kept+"/"+test.disk.PathBase(newest)), found) {
				t.Error("the newest log was not kept as it was")
			}
			for range 2 {
				if rows := rowsOn(t, test.disk, io.Discard); rows != test.rows {
					t.Errorf("the store has %d rows, want %d", rows, test.rows)
				}
			}
			if newest := open(t, test.disk).NewestVersion(); newest != clock.Timestamp(test.rows) {
				t.Errorf("the newest version is %d, want %d", newest, test.rows)
			}
		})
	}
}

func TestASalvageThatIsInterruptedCanBeRepeated(t *testing.T) {
	j := newJournal(t)
	const kept = 5
	place := j.ends[kept]
	r := &recorder{disk: copyOf(edited(t, j.killed(), place.path, flip(place.offset-100)))}
	for _, moment := range r.during(func() {
		_, err := Salvage(testOptions(r.files(), testDir))
		must(t, err)
	}) {
		_, err := Salvage(testOptions(moment, testDir))
		must(t, err)
		if rows := rowsOn(t, moment, io.Discard); rows != kept {
			t.Fatalf("the store has %d rows, want %d", rows, kept)
		}
	}
}

func TestAlone(t *testing.T) {
	disk := vfs.NewCrashableMem()
	store, founders := open(t, disk), Identity{Members: map[id.Site]string{1: "a", 2: "b"}}
	for _, alone := range []bool{true, true, false, false, true} {
		store.SetAlone(alone)
		if got := Alone(testOptions(disk.CrashClone(vfs.CrashCloneCfg{}), testDir), founders); got != alone {
			t.Errorf("got %v, want %v", got, alone)
		}
	}
	store.SetAlone(false)
	earlier := testOptions(without(t, disk, testDir+"/"+watermarksFile), testDir)
	if !Alone(earlier, testIdentity) || Alone(earlier, founders) || Alone(testOptions(disk, testDir), testIdentity) {
		t.Error("only a directory of an earlier version is to be judged by its founders")
	}
}
