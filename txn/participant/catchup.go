package participant

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
)

// A commit that leaves out a copy stores, at every copy that takes part, a hint for each key. The absent copy asks
// for its hints when it is back, so its work follows what it missed. Reads do not depend on that: every read quorum
// holds a copy that took part.
//
// Hints also say when a tombstone can go. A copy keeps it while it has a hint for the key, and one that gets a
// version by catching up takes over the hints for the others that missed it. A copy never collects while a page of
// versions is on its way to it, or an old row from that page could land where its tombstone had just been.

const (
	hintsPerPage = 1024
	bytesPerPage = 1 << 20
)

func hintsFor(site uint32) []byte { return binary.BigEndian.AppendUint32(nil, site) }

func hintName(site uint32, span *message.Span) []byte {
	if span.IsPoint() {
		return slices.Concat(hintsFor(site), []byte{'k'}, span.Start)
	}
	return slices.Concat(hintsFor(site), []byte{'s'}, span.Start, span.End)
}

// absent lists the copies of a key that the changes do not reach.
func absent(changes *message.Changes, key []byte) []uint32 {
	for _, absence := range changes.Absences {
		if id.Fragment(absence.Fragment) == catalog.FragmentOf(key) {
			return absence.Sites
		}
	}
	return nil
}

func leaveHints(batch *storage.Batch, span *message.Span, at clock.Timestamp, sites []uint32) {
	for _, site := range sites {
		hint := &message.Hint{Span: span, Timestamp: uint64(at), Sites: sites}
		batch.SetRecord(storage.Hints, hintName(site, span), message.Encode(hint))
	}
}

// hints sends and fetches what the copies on disks have missed.
type hints struct{ *epoch }

// catchUp fetches what this site has missed from each of the others.
func (h *hints) catchUp() {
	node := h.host.Node
	for _, site := range node.Sites() {
		for request := new(message.CatchUpRequest); site != node.Self(); {
			reply, err := transport.CatchUp.Call(h.alive, node, site, request)
			if err != nil || len(reply.Missed) == 0 {
				break
			}
			if h.log.write(&message.Entry{Command: &message.Entry_CatchUp{CatchUp: reply}}, forced) != nil {
				return
			}
			request = new(message.CatchUpRequest)
			for _, missed := range reply.Missed {
				request.Stored = append(request.Stored, missed.Hint)
			}
		}
	}
}

// dropUnwanted deletes the hints for sites that will never ask for them.
func (h *hints) dropUnwanted() {
	for _, site := range h.host.Node.ShutOut() {
		for h.alive.Err() == nil {
			delivered := &message.Delivered{Site: uint32(site)}
			for _, stored := range h.space.Records(storage.Hints, hintsFor(uint32(site))) {
				hint := new(message.Hint)
				h.space.Decode(stored, hint)
				if delivered.Hints = append(delivered.Hints, hint); len(delivered.Hints) == hintsPerPage {
					break
				}
			}
			if len(delivered.Hints) == 0 || h.log.write(&message.Entry{Command: &message.Entry_Delivered{Delivered: delivered}}, unforced) != nil {
				break
			}
		}
	}
}

func (p *participant) applyCatchUp(batch *storage.Batch, page *message.CatchUpReply) {
	for _, missed := range page.Missed {
		span, at := missed.Hint.Span, clock.Timestamp(missed.Row.GetTimestamp())
		if !span.IsPoint() {
			batch.Purge(span)
		} else if missed.Row != nil && batch.Put(missed.Row, at) {
			coverTimestamp(batch, at)
			others := slices.DeleteFunc(slices.Clone(missed.Hint.Sites), func(site uint32) bool { return site == uint32(p.id) })
			leaveHints(batch, span, at, others)
		}
	}
}

// tellMissed drops the hints that a site has acted on, and returns a page of those that are left.
func (h *hints) tellMissed(_ context.Context, from id.Site, request *message.CatchUpRequest) (*message.CatchUpReply, error) {
	if !h.enter() {
		return nil, h.notServing()
	}
	defer h.work.Done()
	if len(request.Stored) > 0 {
		delivered := &message.Delivered{Site: uint32(from), Hints: request.Stored, Timestamp: uint64(h.clock.Now())}
		if err := h.log.write(&message.Entry{Command: &message.Entry_Delivered{Delivered: delivered}}, unforced); err != nil {
			return nil, err
		}
	}
	reply, size := new(message.CatchUpReply), 0
	for _, stored := range h.space.Records(storage.Hints, hintsFor(uint32(from))) {
		missed := &message.Missed{Hint: new(message.Hint)}
		if h.space.Decode(stored, missed.Hint); missed.Hint.Span.IsPoint() {
			missed.Row = h.space.Row(missed.Hint.Span.Start, clock.Newest)
		}
		reply.Missed = append(reply.Missed, missed)
		if size += missed.SizeVT(); size >= bytesPerPage || len(reply.Missed) == hintsPerPage {
			break
		}
	}
	if len(reply.Missed) > 0 {
		h.log.flush() // A version is visible before its commit is durable.
	}
	return reply, nil
}

func applyDelivered(batch *storage.Batch, delivered *message.Delivered) {
	batch.SetCounter(deliveredCounter, max(delivered.Timestamp, batch.Counter(deliveredCounter)))
	for _, hint := range delivered.Hints {
		name, current := hintName(delivered.Site, hint.Span), new(message.Hint)
		// The key may have changed again since the page was sent.
		if batch.Decode(batch.Record(storage.Hints, name), current); current.Timestamp == hint.Timestamp {
			batch.DeleteRecord(storage.Hints, name)
		}
	}
}

// tombstoneNeeded returns the test for tombstones that must outlast a collection up to horizon.
func (p *participant) tombstoneNeeded(batch *storage.Batch, horizon clock.Timestamp) func(key []byte) bool {
	// A quorum read that began before a delivery may have the old row from the other copy, and come here for the
	// tombstone. It is refused once the horizon has passed its beginning.
	if batch.Counter(deliveredCounter) >= uint64(horizon) {
		return func([]byte) bool { return true }
	}
	var behind []uint32
	for _, site := range p.host.Node.Sites() {
		for range batch.Records(storage.Hints, hintsFor(uint32(site))) {
			behind = append(behind, uint32(site))
			break
		}
	}
	return func(key []byte) bool {
		return slices.ContainsFunc(behind, func(site uint32) bool {
			return batch.Record(storage.Hints, hintName(site, message.Point(key))) != nil
		})
	}
}
