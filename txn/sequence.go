package txn

import (
	"context"
	"math"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// NextValues takes count consecutive values, none below floor, from a cluster-wide sequence that starts at 1. They
// are greater than all that were taken before. With a count of 0 it tells the next value and leaves it.
func (h *Home) NextValues(ctx context.Context, sequence id.Sequence, count, floor uint64) (first uint64, err error) {
	request := &message.SequenceRequest{Sequence: uint32(sequence), Count: count, Floor: floor}
	err = h.locator.Call(ctx, id.Catalog, func(site id.Site) error {
		reply, err := transport.Sequence.Call(ctx, h.node, site, request)
		first = reply.GetFirst()
		return err
	})
	return first, Explain(h.locator, err, id.Catalog, 0)
}

const (
	// idSequence gives the ids of fragments, indexes and the other sequences.
	idSequence id.Sequence = 0
	// firstID leaves room for the catalog's own fragments.
	firstID = 16
)

// NewID returns the first of count consecutive ids that have never been used.
func (h *Home) NewID(ctx context.Context, count int) (uint32, error) {
	first, err := h.NextValues(ctx, idSequence, uint64(count), firstID)
	// A prefix of four 0xff bytes would have no end.
	if err == nil && first+uint64(count) >= math.MaxUint32 {
		return 0, Errorf(Refused, "the cluster has used up its ids for tables, partitions and indexes")
	}
	return uint32(first), err
}
