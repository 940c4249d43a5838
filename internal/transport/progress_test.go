package transport

import (
	"context"
	"errors"
	"maps"
	"strings"
	"sync"
	"testing"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// A memory is a Progress without a disk.
type memory struct {
	mu      sync.Mutex
	run     uint64
	ends    map[uint64]uint64
	peers   map[id.Site]id.Position
	accuser id.Site
}

func newMemory() *memory {
	return &memory{run: 1, ends: map[uint64]uint64{1: 1}, peers: map[id.Site]id.Position{}}
}

// reopened returns a copy that has begun a new run, and has written as far as lsn.
func (m *memory) reopened(run, lsn uint64) *memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	next := &memory{run: run, ends: maps.Clone(m.ends), peers: maps.Clone(m.peers), accuser: m.accuser}
	next.ends[run] = lsn
	return next
}

func (m *memory) Position() id.Position { return id.Position{Run: m.run, LSN: m.ends[m.run]} }

func (m *memory) Reached(position id.Position) bool { return position.LSN <= m.ends[position.Run] }

func (m *memory) Witness(site id.Site, position id.Position) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if position.LSN > m.peers[site].LSN {
		m.peers[site] = position
	}
}

func (m *memory) Witnessed(site id.Site) id.Position {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.peers[site]
}

func (m *memory) Accuser() id.Site {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.accuser
}

func (m *memory) SetAccuser(site id.Site) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.accuser = site
}

// startWith starts a site that knows the directories of all others.
func (w *network) startWith(site id.Site, progress *memory, changes ...func(*Config)) *Node {
	n := w.start(site, append(changes, withDisk("disk"), func(c *Config) { c.Progress = progress })...)
	members := map[id.Site]Member{}
	for other, address := range n.Addresses() {
		members[other] = Member{Address: address, Disk: "disk"}
	}
	n.SetMembers(members)
	return n
}

func (m *memory) awaitWitnessed(t *testing.T, site id.Site, want id.Position) {
	t.Helper()
	await(t, "the position is remembered", func() bool { return m.Witnessed(site) == want })
}

func expectBehind(t *testing.T, n *Node, witness string) {
	t.Helper()
	_, err := echo.Call(t.Context(), n, n.Self(), new(message.Row))
	expectFailure(t, err, message.Cause_UNREACHABLE, "acknowledged to "+witness)
	reason := context.Cause(n.Membership())
	if !errors.Is(reason, ErrBehind) || !errors.Is(reason, ErrDismissed) || !strings.Contains(reason.Error(), "remove_site") {
		t.Errorf("the reason is %v", reason)
	}
	n.Close()
}

// witnessing returns the memory of site 1 once it has heard from the second run of site 2, and the first run's.
func witnessing(w *network) (witness, oldCopy, current *memory) {
	witness, oldCopy = newMemory(), newMemory()
	current = oldCopy.reopened(2, 10)
	one, two := w.startWith(1, witness), w.startWith(2, current)
	witness.awaitWitnessed(w.t, 2, current.Position())
	one.Close()
	two.Close()
	return witness, oldCopy, current
}

func TestAnOldCopyIsDismissedBeforeItDoesAnything(t *testing.T) {
	w := newNetwork(t, 2)
	witness, oldCopy, current := witnessing(w)
	// The witness cannot call it, so the challenge has to find it out.
	one := w.startWith(1, witness, func(c *Config) { c.Members = map[id.Site]string{1: "site1", 2: "nowhere"} })
	expectBehind(t, w.startWith(2, oldCopy.reopened(3, 99)), "site 1")
	if got := witness.Witnessed(2); got != current.Position() || one.Membership().Err() != nil {
		t.Errorf("the witness remembers %v", got)
	}

	restarted := current.reopened(4, 11)
	_, err := echo.Call(t.Context(), w.startWith(2, restarted), 1, new(message.Row))
	must(t, err)
	witness.awaitWitnessed(t, 2, restarted.Position())
}

func TestAnOldCopyIsDismissedWhenItsWitnessReturns(t *testing.T) {
	w := newNetwork(t, 2)
	witness, oldCopy, _ := witnessing(w)
	two := w.startWith(2, oldCopy.reopened(3, 99), func(c *Config) { c.Members = map[id.Site]string{2: "site2"} })
	_, err := echo.Call(t.Context(), w.startWith(1, witness), 2, new(message.Row))
	expectFailure(t, err, message.Cause_UNREACHABLE, "")
	await(t, "the site is dismissed", func() bool { return errors.Is(context.Cause(two.Membership()), ErrBehind) })
}

func TestASiteThatWasAwayLearnsThePositionOfOneThatIsDown(t *testing.T) {
	w := newNetwork(t, 3)
	witness, oldCopy, current := witnessing(w)
	away := newMemory()
	one := w.startWith(1, witness)
	w.startWith(3, away)
	away.awaitWitnessed(t, 2, current.Position())
	one.Close()
	expectBehind(t, w.startWith(2, oldCopy.reopened(3, 99)), "site 3")
}

func TestAnOldCopyNeedsTheWordOfTheSiteThatFoundItOut(t *testing.T) {
	w := newNetwork(t, 2)
	witness, oldCopy, _ := witnessing(w)
	one, found := w.startWith(1, witness), oldCopy.reopened(3, 99)
	expectBehind(t, w.startWith(2, found), "site 1")
	one.Close()
	expectBehind(t, w.startWith(2, found.reopened(4, 100)), "site 1")

	w.startWith(1, newMemory()) // It has been restored from the same backup.
	restored := found.reopened(5, 101)
	_, err := echo.Call(t.Context(), w.startWith(2, restored), 1, new(message.Row))
	if must(t, err); restored.Accuser() != 0 {
		t.Error("the site is still accused")
	}
}

func TestASiteThatSendsNoPositionIsHeard(t *testing.T) {
	w := newNetwork(t, 2)
	witness, _, _ := witnessing(w)
	w.startWith(1, witness)
	_, err := echo.Call(t.Context(), w.start(2, withDisk("disk")), 1, new(message.Row))
	must(t, err)
}
