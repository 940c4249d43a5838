package txn

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/route"
)

// A snapshot must see every commit that was acknowledged before it was taken, whatever the wall clocks say. So its
// timestamp comes from the participants. A read at one that was not asked is uncertain: it fails if it meets a
// version that is newer than the snapshot, since that may have been acknowledged earlier.
type snapshot struct {
	// choosing is held while the timestamp is chosen.
	choosing latch.Latch
	// at is 0 until then.
	at atomic.Uint64
	// certain lists the participants that have acknowledged nothing above at. It is set before at.
	certain []id.Participant
	// catalog has only tables that were created before at. It is set before at, if the snapshot is of everything.
	catalog *catalog.Catalog

	// mu guards overtaken, the keys that were read under an exclusive lock and had changed since at.
	mu        sync.Mutex
	overtaken map[string]struct{}
}

// Snapshot fixes the moment that the transaction's lock-free reads see, unless that is done already. They should be
// reads of the given fragments, or of any if that is nil.
func (tx *Tx) Snapshot(ctx context.Context, fragments []*catalog.Fragment) error {
	tx.snapshot.choosing.Lock()
	defer tx.snapshot.choosing.Unlock()
	if tx.snapshot.at.Load() != 0 {
		return nil
	}
	// needed holds the participants to ask, each with a fragment if the snapshot is of no use without it.
	needed := map[id.Participant]id.Fragment{}
	if fragments == nil {
		tx.snapshot.catalog = tx.home.Catalog()
		for _, group := range tx.snapshot.catalog.Groups {
			needed[group.ID] = 0
		}
		for _, disk := range id.Disks(tx.home.node.Sites()...) {
			needed[disk] = 0
		}
	}
	for _, fragment := range fragments {
		if fragment.Engine == catalog.Raft {
			needed[fragment.Group] = fragment.ID
			continue
		}
		for _, disk := range id.Disks(fragment.Sites...) {
			needed[disk] = 0
		}
	}
	return tx.noted(tx.chooseSnapshot(ctx, needed))
}

func (tx *Tx) chooseSnapshot(ctx context.Context, needed map[id.Participant]id.Fragment) error {
	var mu sync.Mutex
	replies := map[id.Participant]*message.PresentReply{}
	ask := func(participant id.Participant) error {
		reply, err := tx.home.askPresent(ctx, participant, needed[participant] != 0)
		mu.Lock()
		defer mu.Unlock()
		if err == nil {
			replies[participant] = reply
		}
		return err
	}
	first := slices.Collect(maps.Keys(needed))
	for i, err := range inParallel(first, ask) {
		if fragment := needed[first[i]]; err != nil && fragment != 0 {
			return Explain(tx.home.locator, err, first[i], fragment)
		}
	}

	var partners []id.Participant
	for _, reply := range replies {
		for _, partner := range reply.Partners {
			if _, asked := needed[id.Participant(partner)]; !asked && !slices.Contains(partners, id.Participant(partner)) {
				partners = append(partners, id.Participant(partner))
			}
		}
	}
	inParallel(partners, ask)

	silent := func(partner uint32) bool { return replies[id.Participant(partner)] == nil }
	for _, participant := range first {
		if reply := replies[participant]; reply != nil && !slices.ContainsFunc(reply.Partners, silent) {
			tx.snapshot.certain = append(tx.snapshot.certain, participant)
		}
	}
	tx.snapshot.at.Store(uint64(tx.home.clock.Now())) // The replies have moved the clock.
	return context.Cause(ctx)
}

// electionWait is how long a snapshot waits for the leader of a group that it may not need.
const electionWait = 2 * time.Second

func (h *Home) askPresent(ctx context.Context, participant id.Participant, needed bool) (reply *message.PresentReply, err error) {
	if !needed {
		if !h.locator.MajorityUp(participant) {
			return nil, Unserved(h.locator, participant, 0)
		}
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, electionWait)
		defer cancel()
	}
	err = h.locator.Call(ctx, participant, func(site id.Site) (err error) {
		reply, err = transport.Present.Call(ctx, h.node, site, &message.Ticket{Participant: uint32(participant)})
		return err
	})
	return reply, err
}

func (p *pager) readSnapshot(ctx context.Context, r route.Route, limit int) ([]*message.ReadReply, id.Participant, error) {
	tx, replies := p.tx, make([]*message.ReadReply, len(r.Reads))
	if p.access == AtPresent && len(r.Reads) == 1 {
		reply, err := p.readPresent(ctx, r, limit)
		if replies[0] = reply; err != nil {
			return nil, r.Reads[0], err
		} else if reply != nil {
			return replies, 0, p.checkSchema(replies)
		}
	}
	var scope []*catalog.Fragment
	if p.access == AtPresent {
		scope = append(scope, p.fragment)
	}
	if err := tx.Snapshot(ctx, scope); err != nil {
		return nil, 0, err
	}

	for i, err := range inParallel(r.Reads, func(participant id.Participant) (err error) {
		request := p.request(message.ReadKind_SNAPSHOT, r, limit)
		request.Snapshot = tx.snapshot.at.Load()
		request.Uncertain = participant != p.chooser && !slices.Contains(tx.snapshot.certain, participant)
		replies[slices.Index(r.Reads, participant)], err = p.ask(ctx, participant, request)
		return err
	}) {
		if err != nil {
			return nil, r.Reads[i], err
		}
	}
	return replies, 0, p.checkSchema(replies)
}

// readPresent reads and fixes the snapshot in one request. If there is a snapshot already, it returns no reply.
func (p *pager) readPresent(ctx context.Context, r route.Route, limit int) (*message.ReadReply, error) {
	snapshot := &p.tx.snapshot
	snapshot.choosing.Lock()
	defer snapshot.choosing.Unlock()
	if snapshot.at.Load() != 0 {
		return nil, nil
	}
	reply, err := p.ask(ctx, r.Reads[0], p.request(message.ReadKind_PRESENT, r, limit))
	if err != nil {
		return nil, err
	}
	if p.chooser = r.Reads[0]; reply.Complete {
		snapshot.certain = r.Reads
	}
	snapshot.at.Store(reply.Snapshot)
	return reply, nil
}

// checkSchema fails if the fragment had an older schema at the snapshot, and so perhaps not the index that is read.
func (p *pager) checkSchema(replies []*message.ReadReply) error {
	if slices.ContainsFunc(replies, func(reply *message.ReadReply) bool { return reply.SchemaVersion == p.fragment.Version }) {
		return nil
	}
	if p.fragment.Origin != 0 && !slices.ContainsFunc(replies, func(reply *message.ReadReply) bool { return reply.SchemaVersion != 0 }) {
		return &Error{Kind: Retry, Text: "the rows have moved to other sites since the snapshot was taken", Fragment: p.fragment.ID}
	}
	return &Error{Kind: SnapshotStale, Text: "the table's definition has changed since the snapshot was taken", Fragment: p.fragment.ID}
}
