// Package choice reads the names by which the tools choose engines, commit protocols and schedulers, and turns them
// into SQL.
package choice

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Engine is a name for --engine, and what it puts into CREATE TABLE.
type Engine struct {
	Name, Keyword string
	// attributes are members of a JSON object, without its braces.
	attributes string
}

var engines = []Engine{
	{"raft", "RAFT", ""},
	{"rowa", "ROWA", ""},
	{"rowa/single", "ROWA", `"copies":1`},
	{"majority", "MAJORITY", ""},
	{"quorum", "QUORUM", `"copies":3, "weights":[2,1,1], "read_quorum":2, "write_quorum":3`},
	{"primary_copy", "PRIMARY_COPY", ""},
	{"primary_copy/any", "PRIMARY_COPY", `"reads":"any"`},
	{"central", "CENTRAL", ""},
}

// Clause returns the options of a table that has the engine and a scheduler.
func (e Engine) Clause(scheduler string) string {
	attributes := e.attributes
	if scheduler != Locking {
		attributes = strings.TrimPrefix(fmt.Sprintf(`%s, "scheduler":%q`, attributes, scheduler), ", ")
	}
	if attributes == "" {
		return "ENGINE=" + e.Keyword
	}
	return fmt.Sprintf("ENGINE=%s ENGINE_ATTRIBUTE='{%s}'", e.Keyword, attributes)
}

// Takes tells whether the engine works with a scheduler. Those with one lock site are made of locks.
func (e Engine) Takes(scheduler string) bool {
	return scheduler == Locking || e.Keyword != "PRIMARY_COPY" && e.Keyword != "CENTRAL"
}

// EngineNames lists the values of --engine.
func EngineNames() []string {
	var names []string
	for _, e := range engines {
		names = append(names, e.Name)
	}
	return names
}

// Split returns the names in a list, in lower case.
func Split(list string) []string {
	return strings.FieldsFunc(strings.ToLower(list), func(r rune) bool { return r == ',' || r == ' ' })
}

// MeansAll tells whether a name stands for every choice.
func MeansAll(name string) bool { return name == "all" || name == "mixed" }

var identifier = regexp.MustCompile(`^\w+$`)

// Engines reads --engine. Foreign servers have engines of their own, so with those any name is passed on.
func Engines(list string, foreign bool) ([]Engine, error) {
	var chosen []Engine
	for _, name := range Split(list) {
		at := slices.IndexFunc(engines, func(e Engine) bool { return e.Name == name })
		switch {
		case MeansAll(name):
			chosen = append(chosen, engines...)
		case at >= 0:
			chosen = append(chosen, engines[at])
		case foreign && identifier.MatchString(name):
			chosen = append(chosen, Engine{Name: name, Keyword: name})
		default:
			return nil, fmt.Errorf("there is no engine %q; choose from %s, or all", name, strings.Join(EngineNames(), ", "))
		}
	}
	return chosen, nil
}

// Locking is the default scheduler.
const Locking = "locking"

// SchedulerNames lists the values of --scheduler.
func SchedulerNames() []string {
	return []string{Locking, "timestamp", "timestamp-thomas", "multiversion"}
}

// Schedulers reads --scheduler.
func Schedulers(list string) ([]string, error) {
	var chosen []string
	for _, name := range Split(list) {
		switch {
		case MeansAll(name):
			chosen = append(chosen, SchedulerNames()...)
		case slices.Contains(SchedulerNames(), name):
			chosen = append(chosen, name)
		default:
			return nil, fmt.Errorf("there is no scheduler %q; choose from %s", name, strings.Join(SchedulerNames(), ", "))
		}
	}
	return chosen, nil
}
