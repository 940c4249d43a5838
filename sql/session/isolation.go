package session

import (
	"strings"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
)

// An isolation level decides what plain reads see. Writes and locking reads are the same at all levels.
type isolation uint8

const (
	serializable isolation = iota
	repeatableRead
	readCommitted
)

// isolationNamed takes the name with a hyphen or a space. Uncommitted rows are known only to their transaction's
// home, so READ UNCOMMITTED reads as READ COMMITTED.
func isolationNamed(name string) isolation {
	switch name = strings.ToUpper(name); {
	case strings.HasPrefix(name, "REPEATABLE"):
		return repeatableRead
	case strings.HasPrefix(name, "READ"):
		return readCommitted
	}
	return serializable
}

// characteristics are what SET TRANSACTION has chosen for the next transaction only. What is nil was left open.
type characteristics struct {
	readOnly *bool
	level    *isolation
}

// under returns the level that holds from a statement on. Tables with a timestamp scheduler have no weaker ones.
func (level isolation) under(plan *adapter.Plan) isolation {
	if level != serializable {
		for table := range plan.Tables() {
			if table.Fragments[0].Scheduler != catalog.Locking {
				return serializable
			}
		}
	}
	return level
}

func (level isolation) view(plan *adapter.Plan, readOnly bool) adapter.View {
	switch {
	case level == serializable && readOnly:
		return adapter.OnlySnapshot
	case level == serializable || plan.Writes:
		return adapter.Locked
	case level == repeatableRead:
		return adapter.SharedSnapshot
	}
	return adapter.OwnSnapshot
}
