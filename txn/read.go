package txn

import (
	"bytes"
	"context"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/leaseholder"
	"github.com/plenumdb/plenum/txn/route"
)

// Access says how a read is protected from writers.
type Access uint8

// The accesses.
const (
	// Shared locks the spans against writers, and reads the newest versions.
	Shared Access = iota
	// Exclusive locks them against all others.
	Exclusive
	// AsOfSnapshot takes no locks, and reads the transaction's snapshot.
	AsOfSnapshot
	// AtPresent is AsOfSnapshot for a transaction that makes no other Get or Scan. The read itself fixes the
	// snapshot if there is none, which saves a round trip.
	AtPresent
)

func (a Access) locks() bool { return a <= Exclusive }

func (a Access) lock() route.Lock {
	switch a {
	case Shared:
		return route.SharedLock
	case Exclusive:
		return route.ExclusiveLock
	default:
		return route.NoLock
	}
}

// Read says how to read.
type Read struct {
	Access  Access
	Reverse bool
	// OwnStatement shows the writes of the running statement too, and not only those of earlier ones.
	OwnStatement bool
	// Limit, if not 0, is the number of rows that the caller expects to take from a scan.
	Limit int
}

// Get returns the values of keys of one fragment. That of an absent key is nil, and no other is.
func (tx *Tx) Get(ctx context.Context, fragment *catalog.Fragment, keys [][]byte, read Read) ([][]byte, error) {
	own := &tx.beforeStatement
	if read.OwnStatement {
		own = &tx.writes
	}
	var spans []*message.Span
	for _, key := range keys {
		if own.get(key) == nil {
			spans = append(spans, message.Point(key))
		}
	}
	slices.SortFunc(spans, func(a, b *message.Span) int { return bytes.Compare(a.Start, b.Start) })
	spans = slices.CompactFunc(spans, func(a, b *message.Span) bool { return bytes.Equal(a.Start, b.Start) })

	var stored []*message.Row
	for p := (pager{tx: tx, fragment: fragment, access: read.Access, spans: spans}); len(p.spans) > 0; {
		rows, _, err := p.next(ctx, len(p.spans))
		if err != nil {
			return nil, err
		}
		stored = append(stored, rows...)
	}

	values := make([][]byte, len(keys))
	for i, key := range keys {
		row := own.get(key)
		if at, found := slices.BinarySearchFunc(stored, key, compareKey); found {
			row = stored[at]
		}
		values[i] = valueOf(row)
	}
	return values, nil
}

// Peek returns what the site's own copy holds for a key that is locked at another site, or nil. It takes no lock and
// may be out of date, so it can serve only as a guess at what Get will return.
func (tx *Tx) Peek(fragment *catalog.Fragment, key []byte) []byte {
	home := tx.home
	if fragment.Engine != catalog.Raft || fragment.Scheduler != catalog.Locking || tx.writes.get(key) != nil ||
		home.groups.Group(fragment.Group) == nil || home.locator.Guess(fragment.Group) == home.ID() {
		return nil
	}
	return valueOf(home.store.Space(fragment.Group).Row(key, clock.Newest))
}

func compareKey(row *message.Row, key []byte) int { return bytes.Compare(row.Key, key) }

func valueOf(row *message.Row) []byte {
	switch {
	case row == nil || row.Deleted:
		return nil
	case row.Value == nil:
		return []byte{}
	default:
		return row.Value
	}
}

// A pager reads the stored rows of sorted, disjoint spans, a page at a time.
type pager struct {
	tx       *Tx
	fragment *catalog.Fragment
	access   Access
	reverse  bool
	// spans are what is left to read.
	spans []*message.Span
	// chooser is the participant that fixed the snapshot for these very spans, if one did.
	chooser id.Participant
}

// next returns a page, which may hold tombstones, and the spans that it stands for.
func (p *pager) next(ctx context.Context, limit int) (rows []*message.Row, covered []*message.Span, err error) {
	if p.fragment.Temporary {
		return p.nextTemporary()
	}
	if page, served, err := p.readLeased(ctx, limit); err != nil {
		return nil, nil, err
	} else if served {
		return page.Rows, p.pass(page), nil
	}
	var replies []*message.ReadReply
	err = p.tx.schedule(ctx, p.fragment, p.access, func(r route.Route) (culprit id.Participant, err error) {
		if p.access.locks() {
			replies, culprit, err = p.readLocked(ctx, r, limit)
		} else {
			replies, culprit, err = p.readSnapshot(ctx, r, limit)
		}
		return culprit, err
	})
	if err != nil {
		return nil, nil, err
	}
	if p.access == Exclusive {
		p.tx.noteExclusive(p.spans)
	}
	rows, last := mergeCopies(replies, p.reverse)
	if p.access == Exclusive {
		p.tx.noteOvertaken(rows)
	}
	covered, p.spans = splitSpans(p.spans, last, p.reverse)
	return rows, covered, nil
}

func (p *pager) request(kind message.ReadKind, r route.Route, limit int) *message.ReadRequest {
	return &message.ReadRequest{
		Claim: p.tx.claim(p.fragment, p.spans, p.access), Kind: kind,
		Reverse: p.reverse, Limit: uint32(limit), Tombstones: len(r.Reads) > 1,
	}
}

// ask completes a read request with its ticket, and sends it. One that locks takes along what was read under the
// participant's read leases, which spares the commit a round trip for that.
func (p *pager) ask(ctx context.Context, participant id.Participant, request *message.ReadRequest) (reply *message.ReadReply, err error) {
	kind, leased := reading, []leaseholder.Unlocked(nil)
	if request.Kind == message.ReadKind_LOCKED {
		kind, leased = locking, p.tx.leased.UnlockedIn(participant)
	}
	for _, reads := range leased {
		request.Leased = append(request.Leased, reads.Request(nil))
	}
	err = p.tx.ask(ctx, participant, kind, func(site id.Site, ticket *message.Ticket) (_ uint64, err error) {
		request.Ticket = ticket
		reply, err = transport.Read.Call(ctx, p.tx.home.node, site, request)
		p.tx.noteTimestamp(request.Claim, reply.GetTimestamp())
		return reply.GetBranch(), err
	})
	if err == nil && reply.LeasedLocked {
		p.tx.leased.Locked(leased...)
	}
	return reply, err
}

func (p *pager) readLocked(ctx context.Context, r route.Route, limit int) (replies []*message.ReadReply, _ id.Participant, err error) {
	began := p.tx.home.clock.Now()
	visits := r.Locks
	if !slices.Contains(r.Locks, r.Reads[0]) {
		visits = slices.Concat(r.Locks, r.Reads)
	}
	for _, participant := range visits {
		request := p.request(message.ReadKind_LOCKED, r, limit)
		if !slices.Contains(r.Locks, participant) {
			request.Kind = message.ReadKind_LOCKED_ELSEWHERE
		} else if len(r.Reads) > 1 {
			request.Snapshot = uint64(began)
		}
		if slices.Contains(r.Reads, participant) {
			var reply *message.ReadReply
			reply, err = p.ask(ctx, participant, request)
			replies = append(replies, reply)
		} else {
			err = p.tx.lockAt(ctx, participant, request.Claim)
		}
		if message.CauseOf(err) == message.Cause_SNAPSHOT_TOO_OLD {
			// During a long wait for a lock, tombstones went that the earlier replies may need.
			return p.readLocked(ctx, r, limit)
		} else if err != nil {
			return nil, participant, err
		}
	}
	return replies, 0, nil
}
