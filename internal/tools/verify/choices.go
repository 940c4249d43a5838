package verify

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// engine is a name for --engine, and what it puts into CREATE TABLE.
type engine struct{ name, keyword, attribute string }

var engines = []engine{
	{"raft", "RAFT", ""},
	{"rowa", "ROWA", ""},
	{"rowa/single", "ROWA", `{"copies":1}`},
	{"majority", "MAJORITY", ""},
	{"quorum", "QUORUM", `{"copies":3, "weights":[2,1,1], "read_quorum":2, "write_quorum":3}`},
	{"primary_copy", "PRIMARY_COPY", ""},
	{"primary_copy/any", "PRIMARY_COPY", `{"reads":"any"}`},
	{"central", "CENTRAL", ""},
}

func (e engine) clause() string {
	if e.attribute == "" {
		return "ENGINE=" + e.keyword
	}
	return fmt.Sprintf("ENGINE=%s ENGINE_ATTRIBUTE='%s'", e.keyword, e.attribute)
}

// EngineNames lists the values of --engine.
func EngineNames() []string {
	var names []string
	for _, e := range engines {
		names = append(names, e.name)
	}
	return names
}

func splitList(list string) []string {
	return strings.FieldsFunc(strings.ToLower(list), func(r rune) bool { return r == ',' || r == ' ' })
}

func meansAll(name string) bool { return name == "all" || name == "mixed" }

var identifier = regexp.MustCompile(`^\w+$`)

// parseEngines reads --engine. Foreign servers have engines of their own, so with those any name is passed on.
func parseEngines(list string, foreign bool) ([]engine, error) {
	var chosen []engine
	for _, name := range splitList(list) {
		at := slices.IndexFunc(engines, func(e engine) bool { return e.name == name })
		switch {
		case meansAll(name):
			chosen = append(chosen, engines...)
		case at >= 0:
			chosen = append(chosen, engines[at])
		case foreign && identifier.MatchString(name):
			chosen = append(chosen, engine{name: name, keyword: name})
		default:
			return nil, fmt.Errorf("there is no engine %q; choose from %s, or all", name, strings.Join(EngineNames(), ", "))
		}
	}
	return chosen, nil
}

// protocol is a commit protocol with all its settings.
type protocol struct{ name, presume, topology, termination string }

var (
	presumptions = []string{"abort", "nothing", "commit"}
	topologies   = []string{"central", "linear", "tree", "distributed"}
	terminations = []string{"e3pc", "majority", "basic"}
)

func defaultProtocol(name string) protocol {
	return protocol{name, presumptions[0], topologies[0], terminations[0]}
}

// statement sets only what the protocol uses, since anything else draws a warning.
func (p protocol) statement() string {
	text := fmt.Sprintf("SET plenum_commit = '%s'", p.name)
	if p.name == "2pc" {
		text += fmt.Sprintf(", plenum_2pc_presume = '%s', plenum_2pc_topology = '%s'", p.presume, p.topology)
	}
	if p.name == "3pc" || p.name == "auto" {
		text += fmt.Sprintf(", plenum_3pc_termination = '%s'", p.termination)
	}
	return text
}

// parseProtocols reads --commit: names such as 2pc/commit/linear, whose variants may come in any order.
func parseProtocols(list string, onlyRaft bool) ([]protocol, error) {
	var chosen []protocol
	for _, name := range splitList(list) {
		if family, rest, _ := strings.Cut(name, "/"); meansAll(name) || meansAll(rest) && (family == "2pc" || family == "3pc") {
			chosen = append(chosen, slices.DeleteFunc(safeProtocols(), func(p protocol) bool { return !meansAll(name) && p.name != family })...)
			continue
		}
		p, err := parseProtocol(name)
		if err != nil {
			return nil, err
		}
		if p.name == "raft" && !onlyRaft {
			return nil, fmt.Errorf("--commit raft works only with --engine raft; auto uses it wherever it can")
		}
		chosen = append(chosen, p)
	}
	return chosen, nil
}

func parseProtocol(name string) (protocol, error) {
	parts := strings.Split(name, "/")
	p := defaultProtocol(parts[0])
	if !slices.Contains([]string{"auto", "raft", "2pc", "3pc"}, p.name) {
		return p, fmt.Errorf("there is no commit protocol %q; choose from auto, raft, 2pc, 3pc, or all", p.name)
	}
	for _, variant := range parts[1:] {
		switch {
		case p.name == "2pc" && slices.Contains(presumptions, variant):
			p.presume = variant
		case p.name == "2pc" && slices.Contains(topologies, variant):
			p.topology = variant
		case p.name == "3pc" && slices.Contains(terminations, variant):
			p.termination = variant
		default:
			return p, fmt.Errorf("%s has no variant %q; the variants are 2pc/%s/%s and 3pc/%s", p.name, variant,
				strings.Join(presumptions, "|"), strings.Join(topologies, "|"), strings.Join(terminations, "|"))
		}
	}
	return p, nil
}

// safeProtocols lists every variant but basic 3PC. Each family fills a third of the list, so that it gets a third
// of the transactions.
func safeProtocols() []protocol {
	var all []protocol
	for _, presume := range presumptions {
		for n, topology := range topologies {
			twoPhase, threePhase := defaultProtocol("2pc"), defaultProtocol("3pc")
			twoPhase.presume, twoPhase.topology = presume, topology
			threePhase.termination = terminations[n%2]
			all = append(all, defaultProtocol("auto"), twoPhase, threePhase)
		}
	}
	return all
}

func checkScheduler(name string) error {
	switch name = strings.ToLower(name); name {
	case "locking":
		return nil
	case "timestamp", "timestamp-thomas", "multiversion":
		return fmt.Errorf("the scheduler %s is not available in this version; only locking is", name)
	}
	return fmt.Errorf("there is no scheduler %q; only locking is available", name)
}

// isolationStatement reads --isolation.
func isolationStatement(name string) (string, error) {
	level := strings.ToUpper(strings.NewReplacer("-", " ", "_", " ").Replace(name))
	if !slices.Contains([]string{"SERIALIZABLE", "REPEATABLE READ", "READ COMMITTED", "READ UNCOMMITTED"}, level) {
		return "", fmt.Errorf("there is no isolation level %q; choose serializable, repeatable-read, read-committed or read-uncommitted", name)
	}
	return "SET SESSION TRANSACTION ISOLATION LEVEL " + level, nil
}
