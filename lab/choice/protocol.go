package choice

import (
	"fmt"
	"slices"
	"strings"
)

// Protocol is a commit protocol with all its settings.
type Protocol struct{ Name, Presume, Topology, Termination string }

var (
	presumptions = []string{"abort", "nothing", "commit"}
	topologies   = []string{"central", "linear", "tree", "distributed"}
	terminations = []string{"e3pc", "majority", "basic"}
)

// DefaultProtocol returns a protocol with the settings that a new session has.
func DefaultProtocol(name string) Protocol {
	return Protocol{name, presumptions[0], topologies[0], terminations[0]}
}

// String is the shortest name that Protocols reads as this one.
func (p Protocol) String() string {
	defaults := []string{presumptions[0], topologies[0], terminations[0]}
	parts := []string{p.Name, p.Presume, p.Topology, p.Termination}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return slices.Contains(defaults, part) }), "/")
}

// Statement sets only what the protocol uses, since anything else draws a warning.
func (p Protocol) Statement() string {
	text := fmt.Sprintf("SET plenum_commit = '%s'", p.Name)
	if p.Name == "2pc" {
		text += fmt.Sprintf(", plenum_2pc_presume = '%s', plenum_2pc_topology = '%s'", p.Presume, p.Topology)
	}
	if p.Name == "3pc" || p.Name == "auto" {
		text += fmt.Sprintf(", plenum_3pc_termination = '%s'", p.Termination)
	}
	return text
}

// Protocols reads --commit: names such as 2pc/commit/linear, whose variants may come in any order.
func Protocols(list string, onlyRaft bool) ([]Protocol, error) {
	var chosen []Protocol
	for _, name := range Split(list) {
		if family, rest, _ := strings.Cut(name, "/"); MeansAll(name) || MeansAll(rest) && (family == "2pc" || family == "3pc") {
			chosen = append(chosen, slices.DeleteFunc(SafeProtocols(), func(p Protocol) bool { return !MeansAll(name) && p.Name != family })...)
			continue
		}
		p, err := parseProtocol(name)
		if err != nil {
			return nil, err
		}
		if p.Name == "raft" && !onlyRaft {
			return nil, fmt.Errorf("--commit raft works only with --engine raft; auto uses it wherever it can")
		}
		chosen = append(chosen, p)
	}
	return chosen, nil
}

func parseProtocol(name string) (Protocol, error) {
	parts := strings.Split(name, "/")
	p := DefaultProtocol(parts[0])
	if !slices.Contains([]string{"auto", "raft", "2pc", "3pc"}, p.Name) {
		return p, fmt.Errorf("there is no commit protocol %q; choose from auto, raft, 2pc, 3pc, or all", p.Name)
	}
	for _, variant := range parts[1:] {
		switch {
		case p.Name == "2pc" && slices.Contains(presumptions, variant):
			p.Presume = variant
		case p.Name == "2pc" && slices.Contains(topologies, variant):
			p.Topology = variant
		case p.Name == "3pc" && slices.Contains(terminations, variant):
			p.Termination = variant
		default:
			return p, fmt.Errorf("%s has no variant %q; the variants are 2pc/%s/%s and 3pc/%s", p.Name, variant,
				strings.Join(presumptions, "|"), strings.Join(topologies, "|"), strings.Join(terminations, "|"))
		}
	}
	return p, nil
}

// SafeProtocols lists every variant but basic 3PC. Each family fills a third of the list, so that it gets a third
// of the transactions.
func SafeProtocols() []Protocol {
	var all []Protocol
	for _, presume := range presumptions {
		for n, topology := range topologies {
			twoPhase, threePhase := DefaultProtocol("2pc"), DefaultProtocol("3pc")
			twoPhase.Presume, twoPhase.Topology = presume, topology
			threePhase.Termination = terminations[n%2]
			all = append(all, DefaultProtocol("auto"), twoPhase, threePhase)
		}
	}
	return all
}
