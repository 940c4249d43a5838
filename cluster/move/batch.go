package move

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn"
)

const (
	// A batch ends at bytesPerTarget for each fragment that it writes to, which is about the size of its log entries,
	// and at mostBytes in all.
	bytesPerTarget, mostBytes = 256 << 10, 4 << 20
	// batchWait is how long a batch or a read waits for a transaction in doubt.
	batchWait = 10 * time.Second
	// A batch is tried batchTries times, with batchPause between.
	batchTries, batchPause = 10, 100 * time.Millisecond
)

type write struct {
	target     *catalog.Fragment
	key, value []byte
	deleted    bool
}

// A batch gathers writes to the targets, and commits them whenever it is full.
type batch struct {
	mover  *mover
	writes []write
	// targets are those of the writes, in the order of their ids.
	targets []*catalog.Fragment
	bytes   int
	// written counts the writes that have committed.
	written int
}

func (b *batch) add(ctx context.Context, w write) error {
	at, known := slices.BinarySearchFunc(b.targets, w.target, func(a, b *catalog.Fragment) int { return cmp.Compare(a.ID, b.ID) })
	if !known {
		b.targets = slices.Insert(b.targets, at, w.target)
	}
	b.writes = append(b.writes, w)
	if b.bytes += len(w.key) + len(w.value); b.bytes < min(len(b.targets)*bytesPerTarget, mostBytes) {
		return nil
	}
	return b.flush(ctx)
}

// flush commits the writes. A try whose outcome is unknown holds the targets' locks until it is decided, so it cannot
// take effect after a later one.
func (b *batch) flush(ctx context.Context) error {
	if len(b.writes) == 0 {
		return nil
	}
	err := b.commit(ctx)
	for tries := 1; tries < batchTries && isKind(err, txn.Retry, txn.OutcomeUnknown); tries++ {
		if err = sleep(ctx, batchPause); err == nil {
			err = b.commit(ctx)
		}
	}
	if isKind(err, txn.OutcomeUnknown) {
		return &txn.Error{Kind: txn.Unreachable, Text: "the sites of the new fragments stopped answering"}
	} else if err != nil {
		return err
	}
	b.mover.progress.update(func(p *message.MoveProgress) {
		p.Entries, p.Bytes = p.Entries+uint64(len(b.writes)), p.Bytes+uint64(b.bytes)
	})
	*b = batch{mover: b.mover, writes: b.writes[:0], written: b.written + len(b.writes)}
	return nil
}

func (b *batch) commit(ctx context.Context) error {
	tx := b.mover.begin(batchWait)
	defer tx.Rollback()
	err := tx.LockFragments(ctx, b.targets, true)
	for i := 0; i < len(b.writes) && err == nil; i++ {
		if w := b.writes[i]; w.deleted {
			err = tx.Delete(w.target, w.key)
		} else {
			err = tx.Put(w.target, w.key, w.value)
		}
	}
	if err != nil {
		return err
	}
	return tx.Commit(ctx)
}
