package readlease

import (
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// These tests are of the rules that concern cost and not safety, which the search does not judge.

// ask has an issuer answer a request for a new lease, and tells whether it is granted.
func ask(issuer *Issuer, holder id.Site, lease, count uint64) (granted bool, nextCount uint64) {
	request := &message.LeaseRequest{Fragment: uint32(theFragment), Lease: lease, Section: theSection, Writers: count, ToleratedWriters: 2}
	issuer.Issue(holder, request)
	reply := issuer.Extend(request, 0, duration)
	return reply.DurationNanos > 0, reply.Writers
}

func TestALeaseIsRefusedWhereWritersAreMany(t *testing.T) {
	for writers, want := range []bool{true, true, true, false} {
		issuer := NewIssuer(leader, firstCount)
		granted, count := ask(issuer, follower, 1, 0)
		if granted {
			t.Fatal("a site that has never heard the count has got a lease")
		}
		for writer := range Writer(writers) {
			issuer.Write(writer, theFragment, theKey)
			issuer.End(writer)
		}
		if granted, _ := ask(issuer, follower, 2, count); granted != want {
			t.Errorf("after %d writers the lease is granted: %v", writers, granted)
		}
	}
}

func TestALateRequestDoesNotBringALeaseBack(t *testing.T) {
	issuer := NewIssuer(leader, firstCount)
	ask(issuer, follower, theLease, firstCount)
	issuer.Revoked(theName)
	if granted, _ := ask(issuer, follower, theLease, firstCount); granted || issuer.Lasts(theName) {
		t.Error("the lease is back")
	}
}

func TestWhatAWriterCosts(t *testing.T) {
	elsewhere := []*message.Span{message.Point(append(catalog.Prefix(theFragment), 2, 'k'))}
	for name, test := range map[string]struct {
		holder               id.Site
		spans                []*message.Span
		invalidates, revokes bool
	}{
		"a key":                  {follower, theKey, true, false},
		"a key of another index": {follower, elsewhere, false, false},
		"the schema":             {follower, nil, false, true},
		"the leader's own lease": {leader, theKey, false, true},
	} {
		issuer := NewIssuer(leader, firstCount)
		ask(issuer, test.holder, theLease, firstCount)
		barriers := issuer.Write(1, theFragment, test.spans)
		var invalidates, revokes bool
		for _, effect := range issuer.Effects() {
			_, invalidates = effect.(Invalidate)
			_, revokes = effect.(Revoke)
		}
		if invalidates != test.invalidates || revokes != test.revokes || (len(barriers) > 0) != (invalidates || revokes) {
			t.Errorf("%s: invalidates %v, revokes %v, waits at %v", name, invalidates, revokes, barriers)
		}
	}
}

func TestWritersThatComeDuringAnInvalidationShareTheNext(t *testing.T) {
	issuer := NewIssuer(leader, firstCount)
	ask(issuer, follower, theLease, firstCount)
	first, second, third := issuer.Write(1, theFragment, theKey), issuer.Write(2, theFragment, theKey), issuer.Write(3, theFragment, theKey)
	if sent := issuer.Effects(); len(sent) != 1 || first[0] == second[0] || second[0] != third[0] {
		t.Fatalf("%d messages are sent, and the writers wait at %v, %v and %v", len(sent), first, second, third)
	}
	issuer.Answered(theName, true)
	if effects := issuer.Effects(); len(effects) != 2 || effects[0] != (Lift{first[0]}) || len(effects[1].(Invalidate).Message.Intents) != 2 {
		t.Errorf("the answer leads to %v", effects)
	}
}

func TestNoLeaseIsIssuedWhileTheIssuerIsSuspended(t *testing.T) {
	issuer := NewIssuer(leader, firstCount)
	ask(issuer, follower, theLease, firstCount)
	barriers := issuer.Suspend()
	issuer.Effects()
	issuer.Revoked(theName)
	if effects := issuer.Effects(); len(barriers) != 1 || len(effects) != 1 || effects[0] != (Lift{barriers[0]}) {
		t.Errorf("the suspension waits at %v, and the revocation leads to %v", barriers, effects)
	}
	granted, count := ask(issuer, follower, 8, firstCount+1)
	issuer.Resume()
	if grantedLater, _ := ask(issuer, follower, 9, count); granted || !grantedLater {
		t.Errorf("granted during the suspension: %v, and after it: %v", granted, grantedLater)
	}
}

func TestALeaseIsNotWorthMoreInvalidationsThanReads(t *testing.T) {
	lease := New[readerName]()
	lease.Extend(0, &message.LeaseReply{DurationNanos: duration})
	const reads = 5
	for range reads {
		lease.BeginRead(theKey, 1, 0)
	}
	for count := 1; count <= firstCredit+reads+1; count++ {
		if _, worthwhile := lease.Invalidate(new(message.Invalidation), 0); worthwhile != (count <= firstCredit+reads) {
			t.Fatalf("invalidation %d is worthwhile: %v", count, worthwhile)
		}
	}
}
