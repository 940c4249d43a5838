package txn

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

var errFaultsRefused = fail(Refused, "faults are refused: the site was not started with --allow-faults")

// FaultsAllowed tells whether the site takes injected faults.
func (s *Site) FaultsAllowed() bool { return s.config.Crash != nil }

// Cut loses all messages between two sites, until Heal.
func (s *Site) Cut(ctx context.Context, a, b id.Site) error {
	return s.harmLink(ctx, a, b, cutFrom(a, b), cutFrom(b, a))
}

// CutOneWay loses the messages from one site to another, requests and replies alike, until Heal.
func (s *Site) CutOneWay(ctx context.Context, from, to id.Site) error {
	return s.harmLink(ctx, from, to, cutFrom(from, to))
}

func cutFrom(from, to id.Site) *message.LinkFault {
	return &message.LinkFault{From: uint32(from), To: uint32(to), Cut: true}
}

// Delay holds up each message between two sites, until Heal.
func (s *Site) Delay(ctx context.Context, a, b id.Site, delay time.Duration) error {
	return s.harmLink(ctx, a, b,
		&message.LinkFault{From: uint32(a), To: uint32(b), DelayNanos: int64(delay)},
		&message.LinkFault{From: uint32(b), To: uint32(a), DelayNanos: int64(delay)})
}

func (s *Site) harmLink(ctx context.Context, a, b id.Site, faults ...*message.LinkFault) error {
	if a == b || !slices.Contains(s.Members(), a) || !slices.Contains(s.Members(), b) {
		return fail(Refused, "there is no link between %d and %d: name two of the sites %s", a, b, id.JoinSites(s.Members()))
	}
	return s.inject(ctx, []id.Site{a, b}, faults...)
}

// Skew sets how far ahead the site's wall clock reads.
func (s *Site) Skew(ahead time.Duration) error {
	if !s.FaultsAllowed() {
		return errFaultsRefused
	}
	s.clock.Skew(ahead)
	return nil
}

// Heal removes all cuts and delays.
func (s *Site) Heal(ctx context.Context) error {
	return s.inject(ctx, s.Members(), &message.LinkFault{Heal: true})
}

func (s *Site) inject(ctx context.Context, sites []id.Site, faults ...*message.LinkFault) error {
	if !s.FaultsAllowed() {
		return errFaultsRefused
	}
	for _, site := range sites {
		for _, fault := range faults {
			err := s.sendFault(ctx, site, fault)
			// A site that is dead has no links, and starts without faults.
			if err != nil && message.CauseOf(err) != message.Cause_UNREACHABLE && !fault.Heal {
				return fail(Refused, "site %d takes no faults; start it with --allow-faults", site)
			}
		}
	}
	return nil
}

// sendFault tries several times. Faults cross a cut link, but each ping that fails on it ends all calls under way.
func (s *Site) sendFault(ctx context.Context, site id.Site, fault *message.LinkFault) (err error) {
	const patience, pause = 500 * time.Millisecond, 15 * time.Millisecond
	for tries, began := 1, time.Now(); ; tries++ {
		_, err = transport.Fault.Call(ctx, s.node, site, fault)
		if message.CauseOf(err) != message.Cause_UNREACHABLE || tries >= 10 || tries > 1 && time.Since(began) > patience {
			return err
		}
		time.Sleep(pause)
	}
}

// CrashAt makes the site exit without any clean-up when a client's transaction next reaches the named point.
func (s *Site) CrashAt(name string) error {
	if !s.FaultsAllowed() {
		return errFaultsRefused
	}
	var names []string
	for _, point := range commit.CrashPoints() {
		if strings.EqualFold(name, point.String()) {
			s.participants.CrashAt(point)
			return nil
		}
		names = append(names, point.String())
	}
	return fail(Refused, "there is no crash point %q; the points are %s", name, strings.Join(names, ", "))
}

// SetLink cuts or heals one link. Unlike Cut it asks no more than that the nodes at its ends take faults, as those
// of the demo do. An end that is dead is passed over.
func (s *Site) SetLink(ctx context.Context, a, b id.Site, cut bool) error {
	for _, end := range []id.Site{a, b} {
		for _, fault := range []*message.LinkFault{cutFrom(a, b), cutFrom(b, a)} {
			fault.Cut = cut
			if err := s.sendFault(ctx, end, fault); err != nil && message.CauseOf(err) != message.Cause_UNREACHABLE {
				return err
			}
		}
	}
	return nil
}
