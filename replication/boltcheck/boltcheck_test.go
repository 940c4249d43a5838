package boltcheck

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// churn writes to a file as a log does: it appends, and cuts at both ends. It calls after with each transaction's number.
func churn(t testing.TB, path string, transactions int, after func(transaction uint64)) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{NoSync: true})
	must(t, err)
	defer db.Close()
	random := rand.New(rand.NewPCG(1, 1))
	key := func(index int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(index)) }
	first, next := 0, 0
	for range transactions {
		var number uint64
		must(t, db.Update(func(tx *bbolt.Tx) error {
			number = uint64(tx.ID())
			votes, err := tx.CreateBucketIfNotExists([]byte("votes"))
			must(t, errors.Join(err, votes.Put([]byte("term"), key(next))))
			log, err := tx.CreateBucketIfNotExists([]byte("log"))
			for count := random.IntN(20); count > 0 && err == nil; count, next = count-1, next+1 {
				err = log.Put(key(next), make([]byte, random.IntN(1+random.IntN(3)*3000)))
			}
			for count := random.IntN(8); count > 0 && first < next && err == nil; count, first = count-1, first+1 {
				err = log.Delete(key(first))
			}
			for count := random.IntN(4); count > 0 && first < next && err == nil; count, next = count-1, next-1 {
				err = log.Delete(key(next - 1))
			}
			return err
		}))
		after(number)
	}
}

func check(data []byte) (uint64, error) { return Check(bytes.NewReader(data), int64(len(data))) }

func read(t testing.TB, path string) []byte {
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

func TestAllThatBoltWritesIsAccepted(t *testing.T) {
	path := filepath.Join(t.TempDir(), "bolt")
	churn(t, path, 150, func(want uint64) {
		if got, err := check(read(t, path)); got != want || err != nil {
			t.Fatalf("after transaction %d: got %d, %v", want, got, err)
		}
	})
}

// Whatever is accepted, Bolt must be able to go on with, and to leave sound.
func TestAFlippedBitInAPagesStructureIsRefusedOrHarmless(t *testing.T) {
	path, random := filepath.Join(t.TempDir(), "bolt"), rand.New(rand.NewPCG(2, 2))
	churn(t, path, 8, func(uint64) {})
	whole, refused := read(t, path), 0
	pages := len(bytes.TrimRight(whole, "\x00")) / os.Getpagesize()
	for range 400 {
		damaged := bytes.Clone(whole)
		offset := random.IntN(pages)*os.Getpagesize() + random.IntN(pageHeader+2*elementSize)
		damaged[offset] ^= 1 << random.IntN(8)
		if _, err := check(damaged); err != nil {
			if _, isFault := errors.AsType[Fault](err); !isFault {
				t.Fatalf("byte %d: %v", offset, err)
			}
			refused++
			continue
		}
		must(t, os.WriteFile(path, damaged, 0o600))
		churn(t, path, 2, func(uint64) {})
		if _, err := check(read(t, path)); err != nil {
			t.Fatalf("a flip in byte %d was accepted, and has led to: %v", offset, err)
		}
	}
	if refused == 0 {
		t.Error("nothing was refused")
	}
}

func FuzzCheck(f *testing.F) {
	path := filepath.Join(f.TempDir(), "bolt")
	churn(f, path, 2, func(uint64) {})
	f.Add(read(f, path))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, err := check(data)
		if _, isFault := errors.AsType[Fault](err); err != nil && !isFault {
			t.Errorf("got %v", err)
		}
	})
}
