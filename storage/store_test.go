package storage

import (
	"bytes"
	"errors"
	"flag"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Every run tries the same cases, unless -rapid.seed asks for others.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

const testDir = "var/lib/plenum"

var testIdentity = Identity{Cluster: "test", Site: 1, Members: map[id.Site]string{1: "127.0.0.1:4101"}}

type halt struct{ error }

func testOptions(files vfs.FS, dir string) Options {
	return Options{FS: files, Dir: dir, Log: slog.New(slog.DiscardHandler), Halt: func(err error) { panic(halt{err}) }}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, files vfs.FS) *Store {
	t.Helper()
	store, err := Open(testOptions(files, testDir), testIdentity)
	must(t, err)
	t.Cleanup(func() { must(t, store.Close()) })
	return store
}

// afterPowerLoss opens what a disk would hold if it lost power now.
func afterPowerLoss(t *testing.T, disk *vfs.MemFS) *Store {
	t.Helper()
	return open(t, disk.CrashClone(vfs.CrashCloneCfg{}))
}

// halts returns the error with which action halts the site, or nil.
func halts(action func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case halt:
			err = cause.error
		default:
			panic(cause)
		}
	}()
	action()
	return nil
}

func write(space *Space, change func(*Batch)) {
	batch := space.NewBatch()
	change(batch)
	batch.Commit()
}

func put(space *Space, key, value string, at clock.Timestamp) {
	write(space, func(b *Batch) { b.Put(&message.Row{Key: []byte(key), Value: []byte(value)}, at) })
}

func valueAt(space *Space, key string, at clock.Timestamp) string {
	return string(space.Row([]byte(key), at).GetValue())
}

func TestFlushedBatchesOutlastPowerLoss(t *testing.T) {
	disk := vfs.NewCrashableMem()
	store := open(t, disk)
	put(store.Space(1), "a", "first", 1)
	put(store.Space(2), "a", "second", 1)
	store.Flush()
	after := afterPowerLoss(t, disk)
	if a, b := valueAt(after.Space(1), "a", 1), valueAt(after.Space(2), "a", 1); a != "first" || b != "second" {
		t.Errorf("found %q and %q", a, b)
	}

	put(store.Space(1), "a", "third", 2)
	store.Log(id.Catalog).Append([]*message.RaftLog{{Index: 1}})
	if got := valueAt(afterPowerLoss(t, disk).Space(1), "a", 2); got != "third" {
		t.Errorf("the flush of a log left an earlier batch behind: found %q", got)
	}
}

func TestAdvanceNeverRepeatsAValue(t *testing.T) {
	disk := vfs.NewCrashableMem()
	store := open(t, disk)
	got := []uint64{store.Advance("a", 10), store.Advance("b", 1), store.Advance("a", 10), afterPowerLoss(t, disk).Advance("a", 1)}
	if want := []uint64{10, 1, 20, 21}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRecords(t *testing.T) {
	store := open(t, vfs.NewMem())
	space := store.Space(255)
	batch := space.NewBatch()
	for _, name := range []string{"b", "a\xff", "a", "a\xff\xff", "gone"} {
		batch.SetRecord(Commits, []byte(name), []byte(name))
	}
	batch.DeleteRecord(Commits, []byte("gone"))
	batch.SetRecord(Hints, []byte("a"), nil)
	batch.SetCounter("n", 7)
	if batch.Counter("n") != 7 || space.Counter("n") != 0 {
		t.Errorf("before the commit the batch reads %d and the space %d", batch.Counter("n"), space.Counter("n"))
	}
	batch.Commit()

	for prefix, want := range map[string][]string{"": {"a", "a\xff", "a\xff\xff", "b"}, "a\xff": {"a\xff", "a\xff\xff"}, "c": nil} {
		var got []string
		for name, value := range space.Records(Commits, []byte(prefix)) {
			if got = append(got, string(name)); string(value) != string(name) {
				t.Errorf("record %q holds %q", name, value)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("prefix %q lists %q, want %q", prefix, got, want)
		}
	}
	if space.Record(Hints, []byte("a")) == nil || space.Record(Hints, []byte("b")) != nil {
		t.Error("an empty record cannot be told from a missing one")
	}
	if space.Counter("n") != 7 || store.Space(256).Counter("n") != 0 {
		t.Errorf("the counter is %d here and %d in the next space", space.Counter("n"), store.Space(256).Counter("n"))
	}
}

func TestLog(t *testing.T) {
	disk := vfs.NewCrashableMem()
	store := open(t, disk)
	log := store.Log(id.Group(1))
	expect := func(wantFirst, wantLast uint64) *Log {
		t.Helper()
		kept := afterPowerLoss(t, disk).Log(id.Group(1))
		for _, l := range []*Log{log, kept} {
			if first, last := l.Bounds(); first != wantFirst || last != wantLast {
				t.Fatalf("the log holds %d to %d, want %d to %d", first, last, wantFirst, wantLast)
			}
		}
		return kept
	}
	store.Log(id.Catalog).Append([]*message.RaftLog{{Index: 1000}})
	store.Log(id.Group(2)).Append([]*message.RaftLog{{Index: 1}})
	expect(0, 0)

	var entries []*message.RaftLog
	for index := uint64(1); index <= 300; index++ {
		entries = append(entries, &message.RaftLog{Index: index, Term: 1, Data: []byte("old")})
	}
	log.Append(entries)
	expect(1, 300)
	log.Drop(1, 254)
	log.Drop(257, 300)
	expect(255, 256)
	log.Append([]*message.RaftLog{{Index: 257, Term: 2, Type: 3, Data: []byte("new")}})
	log.SetVote([]byte("term"), []byte("2"))

	kept := expect(255, 257)
	if entry := kept.Entry(257); entry.GetTerm() != 2 || entry.GetType() != 3 || string(entry.GetData()) != "new" {
		t.Errorf("entry 257 is %v", entry)
	}
	if kept.Entry(254) != nil || kept.Entry(258) != nil {
		t.Error("a dropped entry is left")
	}
	if own, other := kept.Vote([]byte("term")), store.Log(id.Group(2)).Vote([]byte("term")); string(own) != "2" || other != nil {
		t.Errorf("the vote is %q here and %q in the next group", own, other)
	}
}

func TestFailedReadHalts(t *testing.T) {
	for name, read := range map[string]func(*Store){
		"row":  func(s *Store) { s.Space(1).Row([]byte("a"), 1) },
		"scan": func(s *Store) { s.Space(1).Read(Query{Spans: []*message.Span{everything}, At: 1, Limit: 1}) },
		"records": func(s *Store) {
			for range s.Space(1).Records(Counters, nil) {
			}
		},
		"entry":  func(s *Store) { s.Log(1).Entry(1) },
		"bounds": func(s *Store) { s.Log(1).Bounds() },
	} {
		t.Run(name, func(t *testing.T) {
			// One read fails and the next would succeed, so an error that is overlooked stays unseen.
			var failNext atomic.Bool
			store := open(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
				if op.Kind == errorfs.OpFileReadAt && !inBackground() && failNext.Swap(false) {
					return errorfs.ErrInjected
				}
				return nil
			})))
			put(store.Space(1), "a", "value", 1)
			write(store.Space(1), func(b *Batch) { b.SetCounter("n", 1) })
			store.Log(1).Append([]*message.RaftLog{{Index: 1}})
			must(t, store.db.Flush())
			store.cache.Without(nil, []byte{0xff}, func() {})
			failNext.Store(true)
			if err := halts(func() { read(store) }); !errors.Is(err, errorfs.ErrInjected) {
				t.Errorf("halted with %v", err)
			}
		})
	}
}

// inBackground tells Pebble's own goroutines from that of a test.
func inBackground() bool { return !bytes.Contains(debug.Stack(), []byte("testing.tRunner")) }

// Damaged bytes under a good checksum either decode or halt the site. Nothing else may happen.
func FuzzStoredValues(f *testing.F) {
	f.Add([]byte{}, []byte{}, uint64(0))
	f.Add([]byte("12345678"), []byte("1"), uint64(1))
	f.Add([]byte(encodeVersion(&message.Row{Value: []byte("new")}, 9)), []byte(encodeVersion(&message.Row{Deleted: true}, 3)), uint64(5))
	f.Add([]byte(encodeVersion(&message.Row{}, 9)), []byte(encodeVersion(&message.Row{}, 9)), uint64(5))
	f.Add([]byte(encodeVersion(&message.Row{}, 9)), []byte("short"), uint64(5))
	f.Fuzz(func(t *testing.T, newest, older []byte, at uint64) {
		space, key := open(t, vfs.NewMem()).Space(1), []byte("a")
		write(space, func(b *Batch) {
			b.SetRecord(Counters, key, newest)
			b.set(join(b.current, key), newest)
			if len(newest) >= versionHeader {
				b.set(timed(b.history, version(newest).timestamp(), key), older)
			}
		})
		if err := halts(func() { space.Counter("a") }); (err == nil) != (len(newest) == 8) {
			t.Errorf("a counter of %d bytes: %v", len(newest), err)
		}
		var row *message.Row
		err := halts(func() { row = space.Row(key, clock.Timestamp(at)) })
		if row.GetTimestamp() > at || err == nil && len(newest) < versionHeader {
			t.Errorf("read %v", row)
		}
		batch := space.NewBatch()
		if putErr := halts(func() { batch.Put(&message.Row{Key: key}, clock.Timestamp(at)) }); (putErr == nil) != (err == nil) {
			t.Errorf("reading halts with %v, and writing with %v", err, putErr)
		}
		if halted := err != nil || len(newest) != 8; (halts(batch.Commit) != nil) != halted {
			t.Errorf("a store must take writes exactly if it has not halted, and halted is %v", halted)
		}
	})
}
