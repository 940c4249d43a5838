// Package faults cuts and delays links, skews clocks and arms crashes, for tests and demonstrations.
package faults

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn"
)

var errRefused = txn.Errorf(txn.Refused, "faults are refused: the site was not started with --allow-faults")

// Injector injects faults from one site.
type Injector struct {
	Node *transport.Node
	// Allowed says that the site takes faults.
	Allowed bool
	// ArmCrash makes the site crash when a client's transaction next reaches a point.
	ArmCrash func(commit.CrashPoint)
}

// Cut loses all messages between two sites, until Heal.
func (i Injector) Cut(ctx context.Context, a, b id.Site) error {
	return i.harmLink(ctx, a, b, cutFrom(a, b), cutFrom(b, a))
}

// CutOneWay loses the messages from one site to another, requests and replies alike, until Heal.
func (i Injector) CutOneWay(ctx context.Context, from, to id.Site) error {
	return i.harmLink(ctx, from, to, cutFrom(from, to))
}

func cutFrom(from, to id.Site) *message.LinkFault {
	return &message.LinkFault{From: uint32(from), To: uint32(to), Cut: true}
}

// Delay holds up each message between two sites, until Heal.
func (i Injector) Delay(ctx context.Context, a, b id.Site, delay time.Duration) error {
	return i.harmLink(ctx, a, b,
		&message.LinkFault{From: uint32(a), To: uint32(b), DelayNanos: int64(delay)},
		&message.LinkFault{From: uint32(b), To: uint32(a), DelayNanos: int64(delay)})
}

func (i Injector) harmLink(ctx context.Context, a, b id.Site, faults ...*message.LinkFault) error {
	if a == b || !slices.Contains(i.Node.Sites(), a) || !slices.Contains(i.Node.Sites(), b) {
		return txn.Errorf(txn.Refused, "there is no link between %d and %d: name two of the sites %s", a, b, id.JoinSites(i.Node.Sites()))
	}
	return i.inject(ctx, []id.Site{a, b}, faults...)
}

// Skew sets how far ahead the site's wall clock reads.
func (i Injector) Skew(ahead time.Duration) error {
	if !i.Allowed {
		return errRefused
	}
	i.Node.Clock().Skew(ahead)
	return nil
}

// Heal removes all cuts and delays.
func (i Injector) Heal(ctx context.Context) error {
	return i.inject(ctx, i.Node.Sites(), &message.LinkFault{Heal: true})
}

func (i Injector) inject(ctx context.Context, sites []id.Site, faults ...*message.LinkFault) error {
	if !i.Allowed {
		return errRefused
	}
	for _, site := range sites {
		for _, fault := range faults {
			err := i.sendFault(ctx, site, fault)
			// A site that is dead has no links, and starts without faults.
			if err != nil && message.CauseOf(err) != message.Cause_UNREACHABLE && !fault.Heal {
				return txn.Errorf(txn.Refused, "site %d takes no faults; start it with --allow-faults", site)
			}
		}
	}
	return nil
}

// sendFault tries several times. Faults cross a cut link, but each ping that fails on it ends all calls under way.
func (i Injector) sendFault(ctx context.Context, site id.Site, fault *message.LinkFault) (err error) {
	const patience, pause = 500 * time.Millisecond, 15 * time.Millisecond
	for tries, began := 1, time.Now(); ; tries++ {
		_, err = transport.Fault.Call(ctx, i.Node, site, fault)
		if message.CauseOf(err) != message.Cause_UNREACHABLE || tries >= 10 || tries > 1 && time.Since(began) > patience {
			return err
		}
		time.Sleep(pause)
	}
}

// CrashAt makes the site exit without any clean-up when a client's transaction next reaches the named point.
func (i Injector) CrashAt(name string) error {
	if !i.Allowed {
		return errRefused
	}
	var names []string
	for _, point := range commit.CrashPoints() {
		if strings.EqualFold(name, point.String()) {
			i.ArmCrash(point)
			return nil
		}
		names = append(names, point.String())
	}
	return txn.Errorf(txn.Refused, "there is no crash point %q; the points are %s", name, strings.Join(names, ", "))
}

// SetLink cuts or heals one link. Unlike Cut it asks no more than that the nodes at its ends take faults, as those
// of the demo do. An end that is dead is passed over.
func (i Injector) SetLink(ctx context.Context, a, b id.Site, cut bool) error {
	for _, end := range []id.Site{a, b} {
		for _, fault := range []*message.LinkFault{cutFrom(a, b), cutFrom(b, a)} {
			fault.Cut = cut
			if err := i.sendFault(ctx, end, fault); err != nil && message.CauseOf(err) != message.Cause_UNREACHABLE {
				return err
			}
		}
	}
	return nil
}
