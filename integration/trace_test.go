package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// A trace is the content of plenum.last_commit.
type trace []event

type event struct {
	kind, name string
	from, to   int
	forced     bool
}

// traced runs statements as one transaction and returns its trace.
func (c *client) traced(statements ...string) (events trace) {
	c.t.Helper()
	c.exec("SET plenum_trace = ON", "BEGIN")
	c.exec(statements...)
	c.exec("COMMIT", "SET plenum_trace = OFF")
	for _, row := range c.rows("SELECT kind, name, from_site, COALESCE(to_site, 0), forced IS TRUE FROM plenum.last_commit ORDER BY seq") {
		events = append(events, event{kind: row[0], name: row[1], from: atoi(c.t, row[2]), to: atoi(c.t, row[3]), forced: row[4] == "1"})
	}
	return events
}

func (events trace) where(keep func(event) bool) trace {
	return slices.DeleteFunc(slices.Clone(events), func(e event) bool { return !keep(e) })
}

func (events trace) messages(names ...string) trace {
	return events.where(func(e event) bool { return e.kind == "message" && slices.Contains(names, e.name) })
}

// protocolMessages leaves out the messages that carry locks and data, as the classical formulas do.
func (events trace) protocolMessages() trace {
	carriers := []string{"lock", "grant", "unlock", "read", "rows", "write", "written", "confirm", "confirmed"}
	return events.where(func(e event) bool { return e.kind == "message" && !slices.Contains(carriers, e.name) })
}

func (events trace) forcedWrites() trace {
	return events.where(func(e event) bool { return e.kind == "log" && e.forced })
}

// receivers lists the sites that the events go to, in order and once each.
func (events trace) receivers() (sites []int) {
	for _, e := range events {
		sites = append(sites, e.to)
	}
	slices.Sort(sites)
	return slices.Compact(sites)
}

func (events trace) String() string {
	var text strings.Builder
	for _, e := range events {
		fmt.Fprintf(&text, "\n\t%s %s %d>%d forced=%v", e.kind, e.name, e.from, e.to, e.forced)
	}
	return text.String()
}

// wantFormulas checks what each protocol costs for n participants, one at each of the sites from 1 to n, of which
// the first is the client's.
func wantFormulas(t *testing.T, db *database, n int) {
	costs := []struct {
		pairing
		messages, forced int
	}{
		{pairing{unreplicated, protocol{kind: commit.TwoPhase, presumption: commit.PresumeNothing}}, 4 * (n - 1), 2*n - 1},
		{pairing{unreplicated, twoPhase}, 4 * (n - 1), 2*n - 1},
		{pairing{unreplicated, protocol{kind: commit.TwoPhase, presumption: commit.PresumeCommit}}, 3 * (n - 1), n + 1},
		{pairing{unreplicated, linear}, 2 * (n - 1), 2*n - 1},
		{pairing{unreplicated, protocol{kind: commit.TwoPhase, topology: commit.Tree}}, 4 * (n - 1), 2*n - 1},
		{pairing{unreplicated, protocol{kind: commit.TwoPhase, topology: commit.Distributed}}, n * (n - 1), 2 * n},
		{pairing{unreplicated, threePhase}, 6 * (n - 1), 3*n - 1},
		{pairing{unreplicated, auto}, 6 * (n - 1), 3*n - 1},
		{pairing{raft, overRaft}, 3 * (n - 1), n},
		{pairing{raft, auto}, 3 * (n - 1), n},
	}
	for _, e := range []engine{unreplicated, raft} {
		db.exec("CREATE TABLE "+e.table()+" (id INT PRIMARY KEY, v INT)"+e.partitioned(n),
			"INSERT INTO "+e.table()+" VALUES "+tuples(n, func(id int) string { return fmt.Sprintf("%d, 0", id) }))
	}
	db.awaitLeaders()
	for _, want := range costs {
		events := db.connect(1, want.protocol.set()).traced("UPDATE " + want.engine.table() + " SET v = v + 1")
		if messages, forced := len(events.protocolMessages()), len(events.forcedWrites()); messages != want.messages || forced != want.forced {
			t.Errorf("%v with %d participants: %d messages and %d forced writes, want %d and %d:%v",
				want.pairing, n, messages, forced, want.messages, want.forced, events)
		}
	}
}

func TestCommitCostsFollowTheFormulas(t *testing.T) {
	t.Parallel()
	for _, n := range []int{2, 3} {
		t.Run(fmt.Sprint(n), func(t *testing.T) { wantFormulas(t, shared(t), n) })
	}
}

func TestOneParticipantNeedsNoProtocol(t *testing.T) {
	t.Parallel()
	for _, e := range []engine{raft, unreplicated} {
		t.Run(e.name, func(t *testing.T) {
			db := shared(t)
			db.createRows(e, 3)
			events := db.connect(1, threePhase.set()).traced(db.increment(1))
			if len(events.protocolMessages()) != 0 || len(events.forcedWrites()) != 1 {
				t.Errorf("want one forced write and no protocol, got:%v", events)
			}
		})
	}
}

func TestReaderVotesReadOnlyAndLeaves(t *testing.T) {
	t.Parallel()
	db := shared(t)
	db.createRows(unreplicated, 3)
	events := db.connect(1, twoPhase.set()).traced("SELECT v FROM t WHERE id = 2", db.increment(0), db.increment(1))
	atReader := func(e event) bool { return e.from == 3 || e.to == 3 }
	want := trace{{kind: "message", name: "prepare", from: 1, to: 3}, {kind: "message", name: "read-only", from: 3, to: 1}}
	if !slices.Equal(events.protocolMessages().where(atReader), want) || len(events.forcedWrites().where(atReader)) != 0 {
		t.Errorf("want site 3 to vote and do nothing else, got:%v", events)
	}
}

// wantPrices compares the manual's table of prices with the traces of a client at site 5, which holds no copy and
// is not the lock site, so that every request is a message.
func wantPrices(t *testing.T, db *database) {
	var table [][]string
	for _, e := range engines {
		db.exec("CREATE TABLE "+e.table()+" (id INT PRIMARY KEY, v INT)"+e.on("2,3,4"), "INSERT INTO "+e.table()+" VALUES (0, 0)")
		db.awaitLeaders()
		c, target := db.connect(5), row{e.table(), 0}
		read, write := c.traced(target.read()), c.traced(target.write())
		locked, released := read.messages("lock").receivers(), read.messages("unlock", "confirm").receivers()
		if len(locked) == 0 || !slices.Equal(locked, released) || len(read.messages("grant")) != len(read.messages("lock")) {
			t.Errorf("%v: want every lock of a read granted and given back, got:%v", e, read)
		}
		messages := func(events trace) string {
			return fmt.Sprint(len(events.where(func(e event) bool { return e.kind == "message" })))
		}
		table = append(table, []string{
			e.title(), fmt.Sprint(len(locked)), messages(read),
			fmt.Sprint(len(write.messages("lock").receivers())), messages(write), fmt.Sprint(len(write.forcedWrites())),
		})
	}
	wantDocumented(t, "## Price", table)
}
