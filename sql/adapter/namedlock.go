package adapter

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/transform"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// NamedLocks is what a session must have for GET_LOCK and its family. Names are in lower case.
type NamedLocks interface {
	// GetLock returns false if the time runs out.
	GetLock(ctx *gms.Context, name string, timeout time.Duration) (bool, error)
	// ReleaseLock undoes one GetLock, and returns false if there was none.
	ReleaseLock(name string) bool
	// ReleaseAllLocks undoes and counts them all.
	ReleaseAllLocks() int64
	// LockHolder returns the id of a connection, or 0.
	LockHolder(ctx *gms.Context, name string) (uint32, error)
}

// lockArities gives the number of arguments of the functions that take the place of the library's, whose locks
// other sites would not see.
var lockArities = map[string]int{"get_lock": 2, "release_lock": 1, "release_all_locks": 0, "is_free_lock": 1, "is_used_lock": 1}

// lockFunction returns the function with a name, if it is of the family.
func lockFunction(name string) (gms.Function, bool) {
	name = strings.ToLower(name)
	arity, found := lockArities[name]
	if !found {
		return nil, false
	}
	return gms.FunctionN{Name: name, Fn: func(_ *gms.Context, arguments ...gms.Expression) (gms.Expression, error) {
		if len(arguments) != arity {
			return nil, gms.ErrInvalidArgumentNumber.New(name, arity, len(arguments))
		}
		return &lockCall{name, arguments}, nil
	}}, true
}

type lockCall struct {
	function  string
	arguments []gms.Expression
}

var _ gms.NonDeterministicExpression = (*lockCall)(nil)

func (*lockCall) IsNonDeterministic() bool     { return true }
func (*lockCall) IsNullable(*gms.Context) bool { return true }
func (*lockCall) Type(*gms.Context) gms.Type   { return types.Int64 }
func (c *lockCall) Children() []gms.Expression { return c.arguments }

func (c *lockCall) Resolved() bool { return all(c.arguments, gms.Expression.Resolved) }

func (c *lockCall) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return &lockCall{c.function, children}, nil
}

func (c *lockCall) String() string {
	words := make([]string, len(c.arguments))
	for i, argument := range c.arguments {
		words[i] = argument.String()
	}
	return fmt.Sprintf("%s(%s)", c.function, strings.Join(words, ","))
}

func (c *lockCall) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	locks, ok := ctx.Session.(NamedLocks)
	if !ok {
		return nil, sqlerror.Unsupported(strings.ToUpper(c.function) + "() in this place")
	}
	if len(c.arguments) == 0 {
		return locks.ReleaseAllLocks(), nil
	}
	name, err := c.name(ctx, row)
	switch {
	case err != nil:
		return nil, err
	case c.function == "get_lock":
		timeout, err := c.timeout(ctx, row)
		if err != nil {
			return nil, err
		}
		got, err := locks.GetLock(ctx, name, timeout)
		return oneIf(got), err
	case c.function == "release_lock" && locks.ReleaseLock(name):
		return int64(1), nil
	}
	holder, err := locks.LockHolder(ctx, name)
	switch {
	case c.function == "is_free_lock":
		return oneIf(holder == 0), err
	case holder == 0:
		return nil, err
	case c.function == "is_used_lock":
		return int64(holder), err
	}
	return int64(0), err
}

func oneIf(holds bool) int64 {
	if holds {
		return 1
	}
	return 0
}

const maxLockName = 64

func (c *lockCall) name(ctx *gms.Context, row gms.Row) (string, error) {
	value, err := c.argument(ctx, row, 0, types.LongText)
	name, _ := value.(string)
	if err == nil && (name == "" || utf8.RuneCountInString(name) > maxLockName) {
		err = sqlerror.New(sqlerror.WrongLockName, "Incorrect user-level lock name '%.200s': it must have 1 to %d characters", name, maxLockName)
	}
	return strings.ToLower(name), err
}

// forever is the wait of a negative timeout.
const forever = 100 * 365 * 24 * time.Hour

func (c *lockCall) timeout(ctx *gms.Context, row gms.Row) (time.Duration, error) {
	value, err := c.argument(ctx, row, 1, types.Float64)
	seconds, _ := value.(float64)
	if seconds < 0 || seconds > forever.Seconds() {
		return forever, err
	}
	return time.Duration(seconds * float64(time.Second)), err
}

func (c *lockCall) argument(ctx *gms.Context, row gms.Row, position int, as gms.Type) (any, error) {
	value, err := c.arguments[position].Eval(ctx, row)
	if err == nil {
		value, _, err = as.Convert(ctx, value)
	}
	return value, err
}

// lockOnce has a projection take the result of a call from the one below it. Beside a subquery, the library evaluates
// a column that has a name in both.
func lockOnce(ctx *gms.Context, project *plan.Project) {
	locks := func(_ *gms.Context, e gms.Expression) bool {
		_, is := e.(*lockCall)
		return is
	}
	for i, projection := range project.Projections {
		alias, ok := projection.(*expression.Alias)
		if ok && !alias.Unreferencable() && transform.InspectExpr(ctx, alias, locks) && projects(project.Child, alias.Id()) {
			project.Projections[i] = expression.NewGetField(int(alias.Id()), alias.Type(ctx), alias.Name(), true)
		}
	}
}

// projects tells whether the nearest projection from a node down computes a column.
func projects(node gms.Node, column gms.ColumnId) bool {
	if project, ok := node.(*plan.Project); ok {
		return slices.ContainsFunc(project.Projections, func(e gms.Expression) bool {
			alias, ok := e.(*expression.Alias)
			return ok && alias.Id() == column
		})
	}
	_, opaque := node.(gms.OpaqueNode)
	return !opaque && len(node.Children()) == 1 && projects(node.Children()[0], column)
}
