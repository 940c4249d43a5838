package session

import (
	"bytes"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/sql/wire"
)

// preparedStatements runs the statements that are parsed once and executed many times: those of the binary protocol,
// those of PREPARE, and texts that share a template.
type preparedStatements struct {
	site     *cluster.Site
	settings *settings
	cache    *statementCache
	access   *access
	compiler *compiler
	executor executor
}

// describe returns the columns that a statement will return, and finds the names in it that do not exist.
func (p *preparedStatements) describe(ctx *gms.Context, st *statement) (gms.Schema, error) {
	if _, show := st.Tree.(*sqlparser.Show); !show && !isQuery(st.Tree) {
		return nil, nil
	}
	if err := p.access.authorize(ctx, st); err != nil {
		return nil, err
	}
	if st.plan != nil && st.plan.CompiledUnder(p.site.Catalog()) && !st.DiscardsRows {
		return st.plan.Columns, nil
	}
	columns, err := p.compiler.columns(ctx, st.Statement)
	if st.DiscardsRows {
		columns = nil
	}
	return columns, err
}

// prepare checks a statement of the binary protocol.
func (p *preparedStatements) prepare(ctx *gms.Context, text string) (parameters int, _ []*querypb.Field, _ error) {
	st, err := p.cache.parsePrepared(text, ctx.GetCurrentDatabase())
	if err != nil {
		return 0, nil, err
	}
	columns, err := p.describe(ctx, st)
	return st.Parameters, describeFields(ctx, columns), err
}

// plannedColumns returns those of a query as its execution would, with the flags of keys that describe cannot tell.
func (p *preparedStatements) plannedColumns(ctx *gms.Context, text string) ([]*querypb.Field, error) {
	st, err := p.cache.parsePrepared(text, ctx.GetCurrentDatabase())
	if err != nil {
		return nil, err
	}
	if err := p.access.authorize(ctx, st); err != nil {
		return nil, err
	}
	plan, err := p.compiler.compile(ctx, st, nil)
	if err != nil {
		return nil, err
	}
	return describeFields(ctx, plan.Columns), nil
}

// execute runs a statement of the binary protocol, which was prepared in some database or in none.
func (p *preparedStatements) execute(ctx *gms.Context, text, database string, parameters []wire.Parameter, out *result) error {
	st, err := p.cache.parsePrepared(text, databaseOf(ctx, database))
	if err != nil {
		return err
	}
	arguments := make([]adapter.Argument, len(parameters))
	for position := range arguments {
		if arguments[position], err = argumentOf(ctx, &parameters[position], p.settings.textType); err != nil {
			return sqlerror.New(mysql.ERWrongArguments, "Incorrect value for parameter %d: %v", position+1, err)
		}
	}
	return p.executeInItsDatabase(ctx, st, arguments, out)
}

// executeInItsDatabase runs a statement in the database that was current when it was prepared.
func (p *preparedStatements) executeInItsDatabase(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	if st.database == "" || st.database == ctx.GetCurrentDatabase() {
		return p.executor.execute(ctx, st, arguments, out)
	}
	_, uses := st.Tree.(*sqlparser.Use)
	if uses || droppedDatabase(st.Tree) != "" {
		// These name their database, and may change the current one.
		return p.executor.execute(ctx, st, arguments, out)
	}
	if !isQuery(st.Tree) {
		// A procedure may execute statements that were prepared in no database, and keep their plans.
		p.cache.forgetPlans()
		defer p.cache.forgetPlans()
	}
	defer ctx.SetCurrentDatabase(ctx.GetCurrentDatabase())
	ctx.SetCurrentDatabase(st.database)
	return p.executor.execute(ctx, st, arguments, out)
}

// argumentOf gives a type to a value from the wire, and copies it.
func argumentOf(ctx *gms.Context, sent *wire.Parameter, textType gms.Type) (adapter.Argument, error) {
	switch sent.Type {
	case sqltypes.Null:
		return adapter.Argument{Type: types.Null}, nil
	case sqltypes.Int64:
		return adapter.Argument{Value: sent.Int, Type: types.Int64}, nil
	case sqltypes.Uint64:
		if sent.Uint <= math.MaxInt64 {
			return adapter.Argument{Value: int64(sent.Uint), Type: types.Int64}, nil
		}
		return adapter.Argument{Value: sent.Uint, Type: types.Uint64}, nil
	case sqltypes.Float64:
		if math.IsNaN(sent.Float) || math.IsInf(sent.Float, 0) {
			return adapter.Argument{}, strconv.ErrRange
		}
		return adapter.Argument{Value: sent.Float, Type: types.Float64}, nil
	case sqltypes.Decimal:
		decimal := types.CreateLiteralDecimalType(expression.GetDecimalPrecisionAndScale(string(sent.Bytes)))
		value, _, err := decimal.Convert(ctx, string(sent.Bytes))
		return adapter.Argument{Value: value, Type: decimal}, err
	default:
		if !utf8.Valid(sent.Bytes) {
			return adapter.Argument{Value: bytes.Clone(sent.Bytes), Type: types.LongBlob}, nil
		}
		return adapter.Argument{Value: string(sent.Bytes), Type: textType}, nil
	}
}

var errNotPreparable = sqlerror.New(sqlerror.NotPreparable, "This command is not supported in the prepared statement protocol yet")

func (p *preparedStatements) prepareNamed(ctx *gms.Context, prepare *sqlparser.Prepare) error {
	text, name := prepare.Expr, strings.ToLower(prepare.Name)
	delete(p.cache.named, name)
	if variable, ok := strings.CutPrefix(text, "@"); ok {
		_, value, err := ctx.GetUserVariable(ctx, variable)
		if err != nil {
			return err
		}
		text, _ = value.(string)
	}
	if len(p.cache.named) == wire.MaxPrepared {
		return sqlerror.New(sqlerror.TooManyPrepared, "Can't create more than %d prepared statements; deallocate some", wire.MaxPrepared)
	}
	if err := memory.Reserve(syntax.Cost(text)); err != nil {
		return err
	}
	st, err := p.cache.parsePrepared(text, ctx.GetCurrentDatabase())
	if err != nil {
		return err
	}
	switch st.Tree.(type) {
	case *sqlparser.Prepare, *sqlparser.Execute, *sqlparser.Deallocate:
		return errNotPreparable
	}
	if st.Body != "" {
		return errNotPreparable
	}
	if _, err := p.describe(ctx, st); err != nil {
		return err
	}
	p.cache.named[name] = st
	return nil
}

func (p *preparedStatements) findNamed(name string) (*statement, error) {
	if st := p.cache.named[strings.ToLower(name)]; st != nil {
		return st, nil
	}
	return nil, sqlerror.New(sqlerror.UnknownStatement, "Unknown prepared statement handler (%s)", name)
}

func (p *preparedStatements) executeNamed(ctx *gms.Context, execute *sqlparser.Execute, out *result) error {
	st, err := p.findNamed(execute.Name)
	if err != nil {
		return err
	}
	arguments := make([]adapter.Argument, len(execute.VarList))
	for position, variable := range execute.VarList {
		argument := &arguments[position]
		if argument.Type, argument.Value, err = ctx.GetUserVariable(ctx, strings.TrimPrefix(variable, "@")); err != nil {
			return err
		}
		if argument.Value == nil {
			argument.Type = types.Null
		}
	}
	return p.executeInItsDatabase(ctx, st, arguments, out)
}

func (p *preparedStatements) deallocate(name string) error {
	_, err := p.findNamed(name)
	delete(p.cache.named, strings.ToLower(name))
	return err
}
