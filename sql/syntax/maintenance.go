package syntax

import (
	"slices"
	"strings"
)

// Maintenance is ANALYZE, CHECK or OPTIMIZE TABLE.
type Maintenance struct {
	// Operation is the verb in lower case.
	Operation string
	Tables    []QualifiedName
}

func (*Maintenance) isCommand() {}

// Replication is a statement that steers replication by the binary log.
type Replication struct {
	Words  string
	Resets bool
}

func (*Replication) isCommand() {}

var checkOptions = []string{"CHANGED", "EXTENDED", "FAST", "FOR", "MEDIUM", "QUICK", "UPGRADE"}

func readMaintenance(r reader) (Command, error) {
	verb := r.advance()
	if slices.ContainsFunc([]string{"CHANGE", "RESET", "START", "STOP"}, verb.is) &&
		slices.ContainsFunc([]string{"MASTER", "REPLICA", "REPLICATION", "SLAVE"}, r.token.is) {
		return &Replication{Words: strings.ToUpper(verb.text + " " + r.token.text), Resets: verb.is("RESET")}, nil
	}
	if !verb.is("ANALYZE") && !verb.is("CHECK") && !verb.is("OPTIMIZE") {
		return nil, nil
	}
	if _ = r.accept("LOCAL") || r.accept("NO_WRITE_TO_BINLOG"); !r.accept("TABLE") && !r.accept("TABLES") {
		return nil, r.unexpected("TABLE")
	}
	m := &Maintenance{Operation: strings.ToLower(verb.text)}
	for more := true; more; more = r.accept(",") {
		table, err := r.qualifiedName()
		if err != nil {
			return nil, err
		}
		m.Tables = append(m.Tables, table)
	}
	for verb.is("CHECK") && slices.ContainsFunc(checkOptions, r.token.is) {
		r.advance()
	}
	// No statistics are kept, so it does not matter which are asked for.
	if histogram := verb.is("ANALYZE") && (r.accept("UPDATE", "HISTOGRAM") || r.accept("DROP", "HISTOGRAM")); !histogram && !r.done() {
		return nil, r.unexpected("the end of the statement")
	}
	return m, nil
}
