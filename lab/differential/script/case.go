// Package script describes what the differential harness plays: a case is some tables, a session's settings and the
// statements whose effects are compared. Any case can be printed as SQL for the mysql client.
package script

import (
	"fmt"
	"strings"
)

// Case is the unit that agrees with MySQL or differs from it.
type Case struct {
	// Name is "generator/seed/number" for a generated case.
	Name string `json:"name"`
	// Note says what a case that was written for a known fault is about.
	Note    string  `json:"note,omitempty"`
	Fixture Fixture `json:"-"`
	// Settings are assignments for SET. They are made after the fixture is loaded.
	Settings   []string    `json:"settings,omitempty"`
	Statements []Statement `json:"statements"`
	// Writes says that the statements may change the database. Its contents are then compared afterwards, and the next
	// case starts from a new one.
	Writes bool `json:"writes,omitempty"`
}

// Statement is one statement, and what its answer leaves open.
type Statement struct {
	SQL string `json:"sql"`
	// Prepared sends the statement by the binary protocol, with Params for its question marks.
	Prepared bool    `json:"prepared,omitempty"`
	Params   []Param `json:"params,omitempty"`
	// Input is the file that LOAD DATA LOCAL gets, whichever name it asks for.
	Input string `json:"input,omitempty"`

	// Ordered says that the order of the rows is defined.
	Ordered bool `json:"ordered,omitempty"`
	// Folded says that a text may stand for any that its collation holds equal, as the key of a group does.
	Folded bool `json:"folded,omitempty"`
	// Approximate says that the last digits of a DOUBLE depend on the mathematics library or on the order of a sum.
	Approximate bool `json:"approximate,omitempty"`
}

// Session holds the settings that every case starts from, so that no default of a server's build matters. They are
// MySQL's documented defaults, in UTC.
const Session = "SET NAMES utf8mb4 COLLATE utf8mb4_0900_ai_ci, time_zone = '+00:00', sql_mode = " +
	"'ONLY_FULL_GROUP_BY,STRICT_TRANS_TABLES,NO_ZERO_IN_DATE,NO_ZERO_DATE,ERROR_FOR_DIVISION_BY_ZERO,NO_ENGINE_SUBSTITUTION'"

// CreateDatabase returns the statements that make an empty database the current one.
func CreateDatabase(name string) []string {
	return []string{
		"DROP DATABASE IF EXISTS " + name,
		"CREATE DATABASE " + name + " CHARACTER SET utf8mb4 COLLATE utf8mb4_0900_ai_ci",
		"USE " + name,
	}
}

// Preamble returns the SQL that must run before that of a case.
func Preamble() string {
	return strings.Join(append(CreateDatabase("differential"), Session), ";\n") + ";\n"
}

// String returns the case as SQL.
func (c Case) String() string {
	var text strings.Builder
	for _, statement := range c.Fixture.Statements() {
		fmt.Fprintf(&text, "%s;\n", statement)
	}
	for _, setting := range c.Settings {
		fmt.Fprintf(&text, "SET %s;\n", setting)
	}
	for _, statement := range c.Statements {
		text.WriteString(statement.String())
	}
	return text.String()
}

// String returns the statement as SQL. The mysql client has no binary protocol, so PREPARE stands in for it.
func (s Statement) String() string {
	switch {
	case s.Input != "":
		return fmt.Sprintf("-- The file holds %q.\n%s;\n", s.Input, s.SQL)
	case !s.Prepared:
		return s.SQL + ";\n"
	case len(s.Params) == 0:
		return fmt.Sprintf("PREPARE s FROM %s;\nEXECUTE s;\n", quote(s.SQL, `"`))
	}
	var variables, assignments, types []string
	for i, param := range s.Params {
		variables = append(variables, fmt.Sprintf("@p%d", i+1))
		assignments = append(assignments, variables[i]+" = "+param.Literal())
		types = append(types, string(param.Type))
	}
	return fmt.Sprintf("PREPARE s FROM %s;\nSET %s; -- sent as %s\nEXECUTE s USING %s;\n",
		quote(s.SQL, `"`), strings.Join(assignments, ", "), strings.Join(types, ", "), strings.Join(variables, ", "))
}
