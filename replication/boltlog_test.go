package replication

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
)

func TestADamagedBoltLogIsRefused(t *testing.T) {
	t.Parallel()
	store, path := openStore(t, vfs.NewMem(), 1), filepath.Join(t.TempDir(), "log.db")
	defer func() { must(t, store.Close()) }()
	read := func() []byte {
		data, err := os.ReadFile(path)
		must(t, err)
		return data
	}
	log, err := OpenBoltLog(path, store, testGroup)
	must(t, err)
	for index := uint64(1); index <= 3; index++ {
		must(t, log.StoreLog(&raft.Log{Index: index, Term: 1, Data: fmt.Append(nil, "command ", index)}))
	}
	beforeTheVote, position := read(), store.Progress().Position()
	must(t, errors.Join(log.SetUint64([]byte(voteTermName), 2), log.Close()))
	if store.Progress().Position() == position {
		t.Error("a vote has not moved the site's position")
	}

	whole, page := read(), os.Getpagesize()
	for name, damaged := range map[string][]byte{
		"empty":           nil,
		"one page":        whole[:page],
		"cut short":       whole[:3*page],
		"an old copy":     beforeTheVote,
		"a changed entry": bytes.ReplaceAll(whole, []byte("command 2"), []byte("command 7")),
		"no pages":        append(slices.Clone(whole[:2*page]), bytes.Repeat([]byte{0xff}, len(whole)-2*page)...),
	} {
		must(t, os.WriteFile(path, damaged, 0o600))
		_, err := OpenBoltLog(path, store, testGroup)
		if _, refused := errors.AsType[*BoltDamage](err); !refused || !bytes.Equal(read(), damaged) {
			t.Fatalf("%s: got %v, or the file was changed", name, err)
		}
	}

	must(t, os.WriteFile(path, whole, 0o600))
	log, err = OpenBoltLog(path, store, testGroup)
	must(t, err)
	var entry raft.Log
	must(t, errors.Join(log.GetLog(2, &entry), log.Close()))
	if string(entry.Data) != "command 2" || entry.Extensions != nil {
		t.Errorf("entry 2 is %+v", entry)
	}
}
