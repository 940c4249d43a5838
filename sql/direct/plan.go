// Package direct runs plain statements on one table without go-mysql-server's analyzer and row iterators.
//
// It covers SELECT, UPDATE and DELETE whose WHERE compares integer and text columns with values, and INSERT of such
// values. It filters, sorts and counts rows as they are stored, and hands their bytes to the client without decoding.
//
// It has no opinions of its own on SQL. The general path has checked the statement and described its result before a
// Plan is made, and a Plan turns down, before it has any effect, all arguments that would need a conversion, a warning
// or an error. So whatever is unusual is left to the one place that knows it.
package direct

import (
	"context"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/planner"
)

// Argument is the value of a statement's parameter.
type Argument struct {
	Value any
	Type  gms.Type
}

// Table is a plan's table within one statement of a transaction.
type Table interface {
	Read(*planner.Plan) (*planner.Rows, error)
	// NextValue returns a value for the AUTO_INCREMENT column.
	NextValue() (uint64, error)
	Insert(row gms.Row) error
	Update(before, after gms.Row) error
	Delete(row gms.Row) error
}

// Output takes the rows of a result.
type Output interface {
	// Format writes a value of the result's column at a position.
	Format(ctx *gms.Context, column int, value any) (sqltypes.Value, error)
	// Add may keep the values, but not their slice.
	Add(values []sqltypes.Value) error
}

// Run is what one execution of a plan works with.
type Run struct {
	Table     Table
	Arguments []Argument
	// Output is needed for a SELECT.
	Output Output
}

// Counts says how many rows a statement has returned or found, and how many of them it has changed.
type Counts struct{ Found, Changed int }

// Plan is a compiled statement. It is immutable.
type Plan interface {
	// Takes tells whether the plan can run with these arguments. An INSERT of one row takes those of several.
	Takes(arguments []Argument) bool
	// Run needs arguments that the plan takes. After an error the caller must roll the statement back.
	Run(ctx *gms.Context, run Run) (Counts, error)
}

// Compile returns nil for a statement that is not covered. The statement must be valid, name nothing but the table,
// and have the parts that adapter calls simple.
func Compile(table *planner.Table, tree sqlparser.Statement) Plan {
	c := compiler{table: table}
	var plan Plan
	switch statement := tree.(type) {
	case *sqlparser.Select:
		plan = c.selection(statement)
	case *sqlparser.Update:
		plan = c.update(statement)
	case *sqlparser.Delete:
		plan = c.deletion(statement)
	case *sqlparser.Insert:
		plan = c.insertion(statement)
	}
	if c.declined {
		return nil
	}
	return plan
}

// A compiler goes on after it has met something that is not covered, with harmless stand-ins.
type compiler struct {
	table    *planner.Table
	declined bool
}

func (c *compiler) require(holds bool) bool {
	c.declined = c.declined || !holds
	return holds
}

// column returns the position of the column that an expression names.
func (c *compiler) column(e sqlparser.Expr) int {
	position := -1
	if name, ok := e.(*sqlparser.ColName); ok {
		position = c.table.ColumnNamed(name.Name.String())
	}
	c.require(position >= 0)
	return max(position, 0)
}

func all[T any](elements []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(elements, func(element T) bool { return !holds(element) })
}

// interrupted looks at the context for one row in many, since rows that are at hand are read without a look at it.
func interrupted(ctx context.Context, count int) error {
	if count%256 != 0 {
		return nil
	}
	return ctx.Err()
}
