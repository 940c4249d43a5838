package transport

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

func reaches(t *testing.T, from *Node, to id.Site) bool {
	_, err := echo.Call(t.Context(), from, to, &message.Row{})
	return err == nil
}

func TestRestartedPeerIsFoundAgain(t *testing.T) {
	w := newNetwork(t, 2)
	one, two := w.startPair()
	w.stop(two)
	await(t, "site 2 is down", func() bool { return !one.Up(2) })
	_, err := echo.Call(t.Context(), one, 2, &message.Row{})
	expectFailure(t, err, message.Cause_UNREACHABLE, "site 2 is down")
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if one.AwaitUp(ended, 2); one.Up(2) || !one.Up(1) || one.Up(7) {
		t.Errorf("sites 1, 2 and 7 are up: %v, %v, %v", one.Up(1), one.Up(2), one.Up(7))
	}

	two = w.start(2, func(c *Config) { c.SQLAddress = "moved" })
	if one.AwaitUp(t.Context(), 2); !reaches(t, one, 2) || one.SQLAddress(2) != "moved" {
		t.Errorf("site 2 is back at %q, or cannot be called", one.SQLAddress(2))
	}

	// A restart between two pings leaves the caller with connections to the old process.
	w.stop(two)
	w.start(2)
	await(t, "site 2 answers", func() bool { return reaches(t, one, 2) })
}

func TestCallToASilentPeerFails(t *testing.T) {
	w, b, one, _ := startBlockingPair(t)
	result := b.block(t.Context(), t, one)
	w.silent.Store(true)
	expectFailure(t, <-result, message.Cause_UNREACHABLE, "site 2")
	await(t, "site 2 is down", func() bool { return !one.Up(2) })
	w.silent.Store(false)
	await(t, "site 2 answers", func() bool { return reaches(t, one, 2) })
	await(t, "the handler has ended", func() bool { return b.ended.Load() == 1 })
}

func inject(t *testing.T, from *Node, fault *message.LinkFault) {
	t.Helper()
	if replies := Fault.CallAll(t.Context(), from, fault); len(replies) != len(from.Sites()) {
		t.Fatalf("%d sites took the fault", len(replies))
	}
}

func TestCutLinkLosesRequestsOneWayAndRepliesTheOther(t *testing.T) {
	w := newNetwork(t, 3)
	var handled [4]atomic.Int32
	w.answer = func(_ context.Context, from id.Site, row *message.Row) (*message.Row, error) {
		handled[from].Add(1)
		return row, nil
	}
	one, two, three := w.start(1), w.start(2), w.start(3)
	w.meet(one, two, three)
	inject(t, one, &message.LinkFault{From: 1, To: 2, Cut: true})
	if reaches(t, one, 2) || reaches(t, two, 1) || handled[1].Load() > 0 {
		t.Error("a message crossed the cut")
	}
	await(t, "both ends are down", func() bool { return !one.Up(2) && !two.Up(1) })
	if !reaches(t, one, 3) || !reaches(t, three, 2) {
		t.Error("another link is cut")
	}
	inject(t, one, &message.LinkFault{Heal: true})
	await(t, "the link is healed", func() bool { return reaches(t, one, 2) && reaches(t, two, 1) })
}

func TestDelayHoldsRequestsAndReplies(t *testing.T) {
	one, two := newNetwork(t, 2).startPair()
	const delay = 50 * time.Millisecond
	inject(t, one, &message.LinkFault{From: 1, To: 2, DelayNanos: int64(delay)})
	for from, to := range map[*Node]id.Site{one: 2, two: 1} {
		if began := time.Now(); !reaches(t, from, to) || time.Since(began) < delay {
			t.Errorf("the call to site %d failed, or took only %v", to, time.Since(began))
		}
	}
}

func TestForeignSitesAreRefused(t *testing.T) {
	for name, change := range map[string]func(*Config){
		"other cluster": func(c *Config) { c.Cluster = "other" },
		"other id":      func(c *Config) { c.Self = 3 },
	} {
		t.Run(name, func(t *testing.T) {
			w := newNetwork(t, 3)
			w.start(2, change)
			one := w.start(1)
			expectFailure(t, one.CheckPeers(t.Context()), message.Cause_FOREIGN, "site2 is site ")
			await(t, "site 2 is down", func() bool { return !one.Up(2) })
		})
	}
	t.Run("none", func(t *testing.T) {
		one, _ := newNetwork(t, 3).startPair()
		must(t, one.CheckPeers(t.Context()))
	})
}

func TestOnlyTheSiteWithTheOddClockIsTold(t *testing.T) {
	w := newNetwork(t, 3)
	var skew atomic.Int64
	odd := w.start(3, func(c *Config) {
		c.Clock = clock.New(func() time.Time { return time.Now().Add(time.Duration(skew.Load())) })
	})
	one, two := w.startPair()
	w.meet(one, two, odd)
	for _, offset := range []time.Duration{10 * MaxClockOffset, -10 * MaxClockOffset} {
		skew.Store(int64(offset))
		await(t, "the skew is noticed", func() bool { return odd.CheckClock() != nil })
		if err := odd.CheckClock(); !strings.Contains(err.Error(), "the clock of site 3 is") {
			t.Errorf("the error is %v", err)
		}
		await(t, "site 1 has measured it", func() bool {
			peer := one.peer(3)
			peer.mu.Lock()
			defer peer.mu.Unlock()
			return peer.offset.Abs() > MaxClockOffset
		})
		must(t, one.CheckClock())
		skew.Store(int64(MaxClockOffset / 2))
		await(t, "a small skew is allowed", func() bool { return odd.CheckClock() == nil })
	}
}
