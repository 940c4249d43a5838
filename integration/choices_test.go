package integration

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// An engine is a way to replicate a table.
type engine struct {
	name, keyword string
	// attributes are the keys of ENGINE_ATTRIBUTE for three copies.
	attributes string
	// survivesAnySite says that a partitioned table takes writes whichever one site is dead.
	survivesAnySite bool
	// scheduler is empty for locking.
	scheduler string
}

var (
	raft     = engine{name: "RAFT", keyword: "RAFT", survivesAnySite: true}
	rowa     = engine{name: "ROWA", keyword: "ROWA"}
	majority = engine{name: "MAJORITY", keyword: "MAJORITY", survivesAnySite: true}
	weighted = engine{name: "QUORUM", keyword: "QUORUM", attributes: `"weights":[2,1,1], "read_quorum":2, "write_quorum":3`}

	engines = []engine{
		raft, rowa, majority, weighted,
		{name: "PRIMARY_COPY", keyword: "PRIMARY_COPY"},
		{name: "PRIMARY_COPY_any", keyword: "PRIMARY_COPY", attributes: `"reads":"any"`},
		{name: "CENTRAL", keyword: "CENTRAL"},
	}

	// unreplicated puts each partition on one site, so that a site is exactly one participant.
	unreplicated = engine{name: "unreplicated", keyword: "ROWA", attributes: `"copies":1`}
)

const (
	timestamp    = "timestamp"
	thomas       = "timestamp-thomas"
	multiversion = "multiversion"
)

var schedulers = []string{timestamp, thomas, multiversion}

// with returns the engine under a timestamp scheduler.
func (e engine) with(scheduler string) engine {
	e.name, e.scheduler = e.name+"_"+strings.ReplaceAll(scheduler, "-", "_"), scheduler
	return e
}

// orderedEngines lists engines with timestamp schedulers: each with each in a long run, and else each of either once.
func orderedEngines() (all []engine) {
	for i, e := range []engine{raft, rowa, majority, weighted} {
		for k, scheduler := range schedulers {
			if longTests() || k == i%len(schedulers) {
				all = append(all, e.with(scheduler))
			}
		}
	}
	return all
}

// orderedPairings gives each timestamp scheduler another engine and another protocol.
func orderedPairings() []pairing {
	return []pairing{{raft.with(multiversion), overRaft}, {majority.with(timestamp), threePhase}, {rowa.with(thomas), twoPhase}}
}

// attribute returns ENGINE_ATTRIBUTE with the given keys and the engine's scheduler.
func (e engine) attribute(keys ...string) string {
	if e.scheduler != "" {
		keys = append(keys, fmt.Sprintf(`"scheduler":%q`, e.scheduler))
	}
	keys = slices.DeleteFunc(keys, func(key string) bool { return key == "" })
	return fmt.Sprintf("ENGINE_ATTRIBUTE='{%s}'", strings.Join(keys, ", "))
}

func (e engine) String() string { return e.name }

// table names the engine's table in a test that has one for each.
func (e engine) table() string { return "t_" + strings.ToLower(e.name) }

// partitioned returns table options that put the row with an id in a fragment whose first site is id mod n + 1.
func (e engine) partitioned(n int) string {
	return fmt.Sprintf(" ENGINE=%s %s PARTITION BY HASH(id) PARTITIONS %d", e.keyword, e.attribute(e.attributes), n)
}

// on returns table options for one fragment with copies at a list of sites such as "1,2".
func (e engine) on(sites string) string {
	attributes := e.attributes
	if e.keyword == weighted.keyword && strings.Count(sites, ",") == 1 {
		attributes = `"weights":[2,1], "read_quorum":2, "write_quorum":2`
	}
	return fmt.Sprintf(" ENGINE=%s %s", e.keyword, e.attribute(`"sites":[`+sites+"]", attributes))
}

// createRows creates the table t(id, v) with the rows (0, 0) to (n-1, 0), each in a fragment of its own.
func (d *database) createRows(e engine, n int) {
	d.t.Helper()
	d.exec("CREATE TABLE t (id INT PRIMARY KEY, v INT NOT NULL)"+e.partitioned(n),
		"INSERT INTO t VALUES "+tuples(n, func(id int) string { return fmt.Sprintf("%d, 0", id) }))
}

// increment names the database, so that the statement can be told from other tests' in the plenum tables.
func (d *database) increment(id int) string {
	return fmt.Sprintf("UPDATE %s.t SET v = v + 1 WHERE id = %d", d.name, id)
}

// A row names a row of a table with the columns id and v.
type row struct {
	table string
	id    int
}

func (r row) read() string { return fmt.Sprintf("SELECT v FROM %s WHERE id = %d", r.table, r.id) }

func (r row) write() string {
	return fmt.Sprintf("UPDATE %s SET v = v + 1 WHERE id = %d", r.table, r.id)
}

func (r row) String() string { return fmt.Sprintf("%s,%d", r.table, r.id) }

func tuples(n int, values func(i int) string) string {
	list := make([]string, n)
	for i := range list {
		list[i] = "(" + values(i) + ")"
	}
	return strings.Join(list, ", ")
}

// eachEngine runs a parallel subtest for each engine.
func eachEngine(t *testing.T, engines []engine, test func(*testing.T, engine)) {
	for _, e := range engines {
		t.Run(e.name, func(t *testing.T) {
			t.Parallel()
			test(t, e)
		})
	}
}

// A protocol is a session's choice of how to commit. The zero value is auto.
type protocol struct {
	kind        commit.Protocol
	presumption commit.Presumption
	topology    commit.Topology
	termination commit.Termination
}

var (
	auto       = protocol{}
	twoPhase   = protocol{kind: commit.TwoPhase}
	threePhase = protocol{kind: commit.ThreePhase}
	overRaft   = protocol{kind: commit.Raft}
	linear     = protocol{kind: commit.TwoPhase, topology: commit.Linear}
)

// protocols lists the protocols that an engine allows, with their default settings.
func (e engine) protocols() []protocol {
	if e.keyword == raft.keyword {
		return []protocol{twoPhase, threePhase, overRaft}
	}
	return []protocol{twoPhase, threePhase}
}

// variants lists the other settings of 2PC and 3PC.
func variants() []protocol {
	var all []protocol
	for topology := range commit.Distributed + 1 {
		for presumption := range commit.PresumeCommit + 1 {
			all = append(all, protocol{kind: commit.TwoPhase, presumption: presumption, topology: topology})
		}
	}
	return append(all[1:],
		protocol{kind: commit.ThreePhase, termination: commit.Majority},
		protocol{kind: commit.ThreePhase, termination: commit.Basic})
}

func (p protocol) String() string {
	switch p.kind {
	case commit.TwoPhase:
		return fmt.Sprintf("2pc-%v-%v", p.topology, p.presumption)
	case commit.ThreePhase:
		return fmt.Sprintf("3pc-%v", p.termination)
	case commit.Raft:
		return "raft"
	default:
		return "auto"
	}
}

// set returns the statement that chooses the protocol.
func (p protocol) set() string {
	switch p.kind {
	case commit.TwoPhase:
		return fmt.Sprintf("SET plenum_commit = '2pc', plenum_2pc_topology = '%v', plenum_2pc_presume = '%v'",
			p.topology, p.presumption)
	case commit.ThreePhase:
		return fmt.Sprintf("SET plenum_commit = '3pc', plenum_3pc_termination = '%v'", p.termination)
	default:
		return fmt.Sprintf("SET plenum_commit = '%v'", p)
	}
}

// A pairing is an engine with a protocol.
type pairing struct {
	engine   engine
	protocol protocol
}

func (p pairing) String() string { return fmt.Sprintf("%v,%v", p.engine, p.protocol) }

// pairings lists every engine with every protocol that it allows.
func pairings() (all []pairing) {
	for _, e := range engines {
		for _, p := range e.protocols() {
			all = append(all, pairing{e, p})
		}
	}
	return all
}
