package catalog

import (
	"slices"
	"strings"
)

// Program is what triggers and procedures have in common.
type Program struct {
	Name string `json:"name"`
	// Body is as the client wrote it, and is read under SQLMode.
	Body    string `json:"body"`
	SQLMode string `json:"sql_mode"`
	// Definer is the account whose rights the body has, as `user`@`host`.
	Definer string `json:"definer,omitempty"`
	// Collation is that of the client's connection when the program was made.
	Collation string `json:"collation"`
	// Created is in seconds since 1970.
	Created int64 `json:"created"`
}

// Routine is a stored procedure.
type Routine struct {
	Program
	Database string `json:"database"`
	// Parameters is the text between the parentheses.
	Parameters string `json:"parameters,omitempty"`
	// Invoker gives the body the caller's rights, and not the definer's.
	Invoker       bool `json:"invoker,omitempty"`
	Deterministic bool `json:"deterministic,omitempty"`
	// DataAccess is a declaration such as READS SQL DATA. As in MySQL, nothing acts on it.
	DataAccess string `json:"data_access,omitempty"`
	Comment    string `json:"comment,omitempty"`
}

// Event is a kind of change to a row.
type Event string

// The events, spelt as in SQL.
const (
	Insert Event = "INSERT"
	Update Event = "UPDATE"
	Delete Event = "DELETE"
)

// Timing says on which side of a change a trigger runs.
type Timing string

// The timings, spelt as in SQL.
const (
	Before Timing = "BEFORE"
	After  Timing = "AFTER"
)

// Trigger is a program that runs for each row that a statement changes. It is part of its table's definition, so the
// table's schema versions keep out the writes of a site that does not know of it yet.
type Trigger struct {
	Program
	Timing Timing `json:"timing"`
	Event  Event  `json:"event"`
}

// TriggerNamed returns the position of a trigger, or -1.
func (t *Table) TriggerNamed(name string) int {
	return slices.IndexFunc(t.Triggers, func(trigger Trigger) bool { return strings.EqualFold(trigger.Name, name) })
}

// TableWithTrigger returns the table of a database that has a trigger of some name, or nil.
func (c *Catalog) TableWithTrigger(database, name string) *Table {
	for _, table := range c.Tables {
		if table.TriggerNamed(name) >= 0 && strings.EqualFold(table.Database, database) {
			return table
		}
	}
	return nil
}
