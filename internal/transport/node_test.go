package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// Numbers that the protocol does not use.
var (
	echo     = method[message.Row, message.Row](8)
	unserved = method[message.Row, message.Row](9)
)

type echoHandler func(context.Context, id.Site, *message.Row) (*message.Row, error)

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// network gives sites names that outlast their ports on loopback.
type network struct {
	t       *testing.T
	members map[id.Site]string
	// answer handles echo at the sites that start.
	answer echoHandler
	// silent holds while no bytes reach a caller.
	silent atomic.Bool

	mu    sync.Mutex
	ports map[string]string
}

func newNetwork(t *testing.T, sites id.Site) *network {
	t.Parallel()
	w := &network{t: t, members: map[id.Site]string{}, ports: map[string]string{}}
	for site := range sites {
		w.members[site+1] = fmt.Sprint("site", site+1)
	}
	w.answer = func(_ context.Context, from id.Site, row *message.Row) (*message.Row, error) {
		return &message.Row{Value: row.Value, Timestamp: uint64(from)}, nil
	}
	return w
}

type wiredConn struct {
	net.Conn
	silent *atomic.Bool
}

func (c wiredConn) Read(data []byte) (int, error) {
	for {
		if n, err := c.Conn.Read(data); err != nil || !c.silent.Load() {
			return n, err
		}
	}
}

func (w *network) dial(ctx context.Context, name string) (net.Conn, error) {
	w.mu.Lock()
	port, running := w.ports[name]
	w.mu.Unlock()
	if !running {
		return nil, errors.New("the site is not running")
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", port)
	if err != nil {
		return nil, err
	}
	return wiredConn{conn, &w.silent}, nil
}

func (w *network) start(site id.Site, changes ...func(*Config)) *Node {
	config := Config{
		Self: site, Cluster: "test", Members: w.members, SQLAddress: fmt.Sprint("sql", site),
		Clock: clock.New(time.Now), Dial: w.dial,
	}
	for _, change := range changes {
		change(&config)
	}
	n := New(config)
	echo.Handle(n, w.answer)
	n.AllowFaults()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(w.t, err)
	w.mu.Lock()
	w.ports[w.members[site]] = listener.Addr().String()
	w.mu.Unlock()
	n.Serve(listener)
	w.t.Cleanup(n.Close)
	return n
}

func (w *network) stop(n *Node) {
	w.mu.Lock()
	delete(w.ports, w.members[n.Self()])
	w.mu.Unlock()
	n.Close()
}

// meet waits until each of the nodes has had a ping answered by every other.
func (w *network) meet(nodes ...*Node) {
	for _, a := range nodes {
		for _, b := range nodes {
			await(w.t, "the sites have met", func() bool { return a.Up(b.Self()) && a.SQLAddress(b.Self()) == b.config.SQLAddress })
		}
	}
}

func (w *network) startPair() (one, two *Node) {
	one, two = w.start(1), w.start(2)
	w.meet(one, two)
	return one, two
}

func expectFailure(t *testing.T, err error, cause message.Cause, text string) {
	t.Helper()
	if failure, _ := errors.AsType[*message.Failure](err); failure == nil || failure.Cause != cause || !strings.Contains(failure.Text, text) {
		t.Errorf("got %v (%v), want %v with %q", err, message.CauseOf(err), cause, text)
	}
}

func TestConcurrentCallsGetTheirOwnReplies(t *testing.T) {
	one, _ := newNetwork(t, 2).startPair()
	var callers sync.WaitGroup
	for caller := range 32 {
		callers.Go(func() {
			for call := range 30 {
				value, to := bytes.Repeat([]byte{byte(caller), byte(call)}, call), id.Site(1+call%2)
				if caller == 0 && call == 1 {
					value = bytes.Repeat(value, trustedLength)
				}
				reply, err := echo.Call(t.Context(), one, to, &message.Row{Value: value})
				if err != nil || !bytes.Equal(reply.Value, value) || reply.Timestamp != 1 {
					t.Errorf("call %d of caller %d got another reply, or %v", call, caller, err)
				}
			}
		})
	}
	callers.Wait()
}

func TestErrorsKeepTheirMeaning(t *testing.T) {
	w := newNetwork(t, 2)
	w.answer = func(_ context.Context, _ id.Site, row *message.Row) (*message.Row, error) {
		if row.Deleted {
			return nil, errors.New("plain")
		}
		return nil, fmt.Errorf("wrapped: %w", &message.Failure{Cause: message.Cause_NOT_LEADER, Text: "ask another", Leader: 3})
	}
	one, _ := w.startPair()
	for _, to := range one.Sites() {
		_, err := echo.Call(t.Context(), one, to, &message.Row{})
		expectFailure(t, err, message.Cause_NOT_LEADER, "ask another")
		if failure, _ := errors.AsType[*message.Failure](err); failure.GetLeader() != 3 {
			t.Errorf("site %d names leader %d", to, failure.GetLeader())
		}
		_, err = unserved.Call(t.Context(), one, to, &message.Row{})
		expectFailure(t, err, message.Cause_INTERNAL, "does not know method 9")
	}
	_, err := echo.Call(t.Context(), one, 2, &message.Row{Deleted: true})
	expectFailure(t, err, message.Cause_INTERNAL, "site 2: plain")
	_, err = echo.Call(t.Context(), one, 7, &message.Row{})
	expectFailure(t, err, message.Cause_UNREACHABLE, "there is no site 7")
	_, err = one.peer(2).call(t.Context(), methodCount, nil)
	expectFailure(t, err, message.Cause_INTERNAL, "does not know method")
	_, err = one.peer(2).call(t.Context(), echo.number, []byte{0xff})
	expectFailure(t, err, message.Cause_INTERNAL, "unexpected EOF")
}

// blocker is a handler that keeps requests for a deletion until their context ends.
type blocker struct{ began, ended atomic.Int32 }

func (b *blocker) answer(ctx context.Context, _ id.Site, row *message.Row) (*message.Row, error) {
	if !row.Deleted {
		return row, nil
	}
	b.began.Add(1)
	defer b.ended.Add(1)
	<-ctx.Done()
	return nil, ctx.Err()
}

// block starts a call to site 2, and returns once the handler keeps it.
func (b *blocker) block(ctx context.Context, t *testing.T, from *Node) <-chan error {
	result, before := make(chan error, 1), b.began.Load()
	go func() {
		_, err := echo.Call(ctx, from, 2, &message.Row{Deleted: true})
		result <- err
	}()
	await(t, "the handler runs", func() bool { return b.began.Load() > before })
	return result
}

func startBlockingPair(t *testing.T) (w *network, b *blocker, one, two *Node) {
	w, b = newNetwork(t, 2), new(blocker)
	w.answer = b.answer
	one, two = w.startPair()
	return w, b, one, two
}

func TestGivingUpEndsOnlyThatCall(t *testing.T) {
	_, b, one, _ := startBlockingPair(t)
	ctx, cancel := context.WithCancelCause(t.Context())
	abandoned, other := b.block(ctx, t, one), b.block(t.Context(), t, one)
	killed := errors.New("killed")
	cancel(killed)
	if err := <-abandoned; !errors.Is(err, killed) {
		t.Errorf("the call ended with %v", err)
	}
	await(t, "the handler has ended", func() bool { return b.ended.Load() == 1 })
	if _, err := echo.Call(ctx, one, 2, &message.Row{}); !errors.Is(err, killed) {
		t.Errorf("a call after the end: %v", err)
	}
	if reply, err := echo.Call(t.Context(), one, 2, &message.Row{Timestamp: 5}); reply.GetTimestamp() != 5 || len(other) > 0 {
		t.Errorf("the next call got %v, %v, and %d others ended", reply, err, len(other))
	}
}

func TestCloseEndsCallsInBothDirections(t *testing.T) {
	for name, closeCaller := range map[string]bool{"caller": true, "callee": false} {
		t.Run(name, func(t *testing.T) {
			w, b, one, two := startBlockingPair(t)
			result := b.block(t.Context(), t, one)
			if closeCaller {
				w.stop(one)
				await(t, "the handler has ended", func() bool { return b.ended.Load() == 1 })
			} else if w.stop(two); b.ended.Load() != 1 {
				t.Error("Close did not wait for the handler")
			}
			expectFailure(t, <-result, message.Cause_UNREACHABLE, "site 2")
			_, err := echo.Call(t.Context(), one, 2, &message.Row{})
			expectFailure(t, err, message.Cause_UNREACHABLE, "site 2")
		})
	}
}

func TestCallsCarryTheClockBothWays(t *testing.T) {
	w := newNetwork(t, 2)
	// The clock of the callee jumps during the call, so that no earlier ping can have carried it.
	var callee atomic.Pointer[Node]
	w.answer = func(context.Context, id.Site, *message.Row) (*message.Row, error) {
		now := callee.Load().Clock().Now()
		callee.Load().Clock().Observe(now.Add(time.Hour))
		return &message.Row{Timestamp: uint64(now)}, nil
	}
	one, two := w.startPair()
	callee.Store(two)
	ahead := one.Clock().Now().Add(time.Hour)
	one.Clock().Observe(ahead)
	reply, err := echo.Call(t.Context(), one, 2, &message.Row{})
	must(t, err)
	if seen := clock.Timestamp(reply.Timestamp); seen <= ahead || one.Clock().Now() <= seen.Add(time.Hour) {
		t.Errorf("sent at %d, handled at %d, answered at %d", ahead, seen, one.Clock().Now())
	}
}

func TestCallAllLeavesOutSitesThatAreDown(t *testing.T) {
	one, _ := newNetwork(t, 3).startPair()
	if got := slices.Sorted(maps.Keys(echo.CallAll(t.Context(), one, &message.Row{}))); !slices.Equal(got, []id.Site{1, 2}) {
		t.Errorf("replies came from %v", got)
	}
}
