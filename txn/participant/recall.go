package participant

import (
	"context"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// admitWriter comes before every exclusive lock. It returns once no permit covers the claim, and none will for as long
// as the branch lasts.
func (t *tenure) admitWriter(ctx context.Context, b *branch, claim *message.Claim) error {
	for _, yielded := range t.clearPermits(b, claim) {
		select {
		case <-yielded:
		case <-b.ended:
			return t.locksLost()
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// clearPermits returns a channel for each permit that is in a writer's way, which is closed when it has yielded.
func (t *tenure) clearPermits(b *branch, claim *message.Claim) (yielded []chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	fragment := id.Fragment(claim.Fragment)
	all := t.permits[fragment]
	if !slices.Contains(b.writesTo, fragment) {
		if b.writesTo = append(b.writesTo, fragment); all != nil {
			all.writers++
		}
	}
	if all == nil {
		return nil
	}
	for _, p := range all.issued {
		if p.gone != nil || p.section == nil || !exceptable(claim) {
			yielded = append(yielded, t.recallLocked(p))
		} else if heeded := t.exceptLocked(p, b, claim.Spans); heeded != nil {
			yielded = append(yielded, heeded)
		}
	}
	return yielded
}

// suspendPermits recalls all permits, and issues none until resume is called.
func (t *tenure) suspendPermits() (resume func()) {
	var recalls []chan struct{}
	t.mu.Lock()
	t.recalling = true
	for _, all := range t.permits {
		for _, p := range all.issued {
			recalls = append(recalls, t.recallLocked(p))
		}
	}
	t.mu.Unlock()
	await(recalls...)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.recalling = false
	}
}

// recallLocked returns a channel that is closed when the permit is gone.
func (t *tenure) recallLocked(p *permit) chan struct{} {
	if p.gone == nil {
		p.gone = make(chan struct{})
		t.work.Go(func() { t.recall(p) })
	}
	return p.gone
}

func (t *tenure) recall(p *permit) {
	request := &message.PermitRequest{Fragment: uint32(p.of.fragment), Permit: p.id}
	if _, err := transport.Recall.Call(t.alive, t.host.Node, p.holder, request); err != nil {
		time.Sleep(time.Until(p.expires)) // A permit that is recalled is not renewed.
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	p.of.remove(p)
	close(p.gone)
}
