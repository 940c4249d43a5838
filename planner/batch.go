package planner

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/txn"
)

// An address is a key with its fragment.
type address struct {
	fragment *catalog.Fragment
	key      []byte
}

func (t *Table) rowAddress(partition int, primary []byte) address {
	fragment := t.Fragments[partition]
	return address{fragment, makeKey(fragment.ID, t.Keys[0].ID, primary)}
}

// getAll reads keys with one request for each fragment, and returns their values in the same order.
func getAll(ctx context.Context, tx *txn.Tx, addresses []address, read txn.Read) ([][]byte, error) {
	if len(addresses) == 1 {
		return tx.Get(ctx, addresses[0].fragment, [][]byte{addresses[0].key}, read)
	}
	positions := map[id.Fragment][]int{}
	for position, a := range addresses {
		positions[a.fragment.ID] = append(positions[a.fragment.ID], position)
	}
	fragments := slices.Sorted(maps.Keys(positions))
	values := make([][]byte, len(addresses))
	return values, forEach(ctx, len(fragments), read.Access, func(ctx context.Context, i int) error {
		mine := positions[fragments[i]]
		keys := make([][]byte, len(mine))
		for k, position := range mine {
			keys[k] = addresses[position].key
		}
		found, err := tx.Get(ctx, addresses[mine[0]].fragment, keys, read)
		for k, value := range found {
			values[mine[k]] = value
		}
		return err
	})
}

// maxParallel bounds the requests that one read has in flight.
const maxParallel = 16

// forEach does a request for each of count fragments, and returns the first error once none is running.
// Exclusive locks are taken one fragment after another: in parallel, two statements on the same rows would each
// win some fragments, and deadlock as a matter of course.
func forEach(ctx context.Context, count int, access txn.Access, request func(context.Context, int) error) error {
	if count < 2 || access == txn.Exclusive {
		for i := range count {
			if err := request(ctx, i); err != nil {
				return err
			}
		}
		return nil
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var next atomic.Int64
	work := func() {
		// The session can recover only from panics on its own goroutine.
		defer func() {
			if cause := recover(); cause != nil {
				cancel(fmt.Errorf("internal error in a parallel read: %v", cause))
			}
		}()
		for i := int(next.Add(1)) - 1; i < count && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
			if err := request(ctx, i); err != nil {
				cancel(err)
			}
		}
	}
	var helpers sync.WaitGroup
	for range min(count, maxParallel) - 1 {
		helpers.Go(work)
	}
	work()
	helpers.Wait()
	return context.Cause(ctx)
}
