package participant

import (
	"context"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// claims passes what a transaction wants to read or write to the scheduler that the claim names.
type claims struct {
	*epoch
	branches  *branches
	locker    *locker
	scheduler *scheduler
	leases    *leases
}

// admit asks whether the site may serve a fragment yet. The leader of a group need not: a majority has elected it.
func (c *claims) admit(ctx context.Context, claim *message.Claim) error {
	if c.id.IsGroup() {
		return nil
	}
	return c.host.Admit(ctx, id.Fragment(claim.GetFragment()))
}

func (c *claims) acquire(ctx context.Context, b *branch, ticket *message.Ticket, claim *message.Claim) error {
	if byTimestamp(claim) {
		return c.scheduler.admitUnread(ctx, b, ticket, claim)
	}
	return c.locker.acquire(ctx, b, ticket, claim)
}

func (c *claims) acquireAll(ctx context.Context, b *branch, ticket *message.Ticket, all []*message.Claim) error {
	for _, claim := range all {
		if err := c.acquire(ctx, b, ticket, claim); err != nil {
			return err
		}
	}
	return nil
}

func (c *claims) lock(ctx context.Context, request *message.LockRequest) (*message.LockReply, error) {
	for _, claim := range request.Claims {
		if err := c.admit(ctx, claim); err != nil {
			return nil, err
		}
	}
	if !c.leases.hasLasted(request) {
		return nil, c.locksLost()
	}
	b, err := c.branches.join(request.Ticket)
	if err != nil {
		return nil, err
	}
	if err := c.acquireAll(ctx, b, request.Ticket, request.Claims); err != nil {
		return nil, err
	}
	// This is the check that counts: the lease has kept writers out until the locks were there to do so.
	if !c.leases.hasLasted(request) {
		return nil, c.locksLost()
	}
	return &message.LockReply{Branch: b.id, Timestamp: c.branches.timestampOf(b)}, c.log.Verify()
}

// lockLeased reports whether it has locked all that a read brings along of earlier reads under leases. If not, the home
// asks again before it commits, and learns the reason then.
func (c *claims) lockLeased(ctx context.Context, b *branch, request *message.ReadRequest) bool {
	for _, each := range request.Leased {
		if each.Lease == 0 || !c.leases.hasLasted(each) || c.acquireAll(ctx, b, request.Ticket, each.Claims) != nil || !c.leases.hasLasted(each) {
			return false
		}
	}
	return len(request.Leased) > 0
}
