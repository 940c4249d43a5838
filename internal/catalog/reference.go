package catalog

import (
	"slices"
	"strings"
)

// Action is what becomes of the rows that refer to one which is deleted or gets another key.
type Action string

// The actions, spelt as in SQL. One that was not stated is empty, and restricts.
const (
	Restrict Action = "RESTRICT"
	NoAction Action = "NO ACTION"
	Cascade  Action = "CASCADE"
	SetNull  Action = "SET NULL"
)

// ChangesRows is false for the actions that refuse the parent's change.
func (a Action) ChangesRows() bool { return a == Cascade || a == SetNull }

// ForeignKey is a constraint of a child table. The parent is known by name, since it need not exist yet.
type ForeignKey struct {
	Name           string   `json:"name"`
	Columns        []uint32 `json:"columns"`
	ParentDatabase string   `json:"parent_database"`
	ParentTable    string   `json:"parent_table"`
	ParentColumns  []string `json:"parent_columns"`
	OnDelete       Action   `json:"on_delete,omitempty"`
	OnUpdate       Action   `json:"on_update,omitempty"`
}

// Parent returns the parent's TableKey.
func (k ForeignKey) Parent() string { return TableKey(k.ParentDatabase, k.ParentTable) }

// ForeignKeyNamed returns the position of a foreign key, or -1.
func (t *Table) ForeignKeyNamed(name string) int {
	return slices.IndexFunc(t.ForeignKeys, func(k ForeignKey) bool { return strings.EqualFold(k.Name, name) })
}

// StandsAlone tells whether a change to the table's rows concerns no other rows, and runs no program.
func (t *Table) StandsAlone() bool {
	return len(t.ForeignKeys) == 0 && len(t.Children) == 0 && len(t.Triggers) == 0
}
