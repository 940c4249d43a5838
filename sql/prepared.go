package sql

import (
	"cmp"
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

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// A statement is a parsed one with what is kept from one execution to the next.
type statement struct {
	*syntax.Statement
	prepared bool
	// database was current when a client prepared the statement. Its names stay in that one.
	database string
	// stored holds for a statement of a procedure or a trigger.
	stored bool
	// plan is nil unless the last execution has left one that can run again. Then fields may describe its columns.
	plan   *adapter.Plan
	fields []*querypb.Field

	// template holds for a statement that stands for all texts which differ from it only in their values.
	// indirectUnder is a catalog under which it is of no use.
	template      bool
	indirectUnder *catalog.Catalog
}

func (st *statement) fieldsOf(ctx *gms.Context, plan *adapter.Plan) []*querypb.Field {
	if plan != st.plan {
		return describeFields(ctx, plan.Columns)
	}
	if st.fields == nil {
		st.fields = describeFields(ctx, plan.Columns)
	}
	return st.fields
}

// A session keeps this many parsed statements, each of at most this length. Vitess does not tell when a client closes
// one, and many clients prepare the same text anew for each use.
const (
	maxPrepared     = 256
	maxPreparedText = 16 << 10
)

func (s *session) parsePrepared(text, database string) (*statement, error) {
	if st := s.prepared[text]; st != nil && st.database == database {
		return st, nil
	}
	parsed, rest, err := syntax.Parse(text, s.settings.parser)
	if err != nil {
		return nil, err
	}
	if rest != "" {
		return nil, errSeveralStatements
	}
	st := &statement{Statement: parsed, prepared: true, database: database}
	if len(text) <= maxPreparedText {
		keep(s.prepared, text, st)
	}
	return st, nil
}

// keep adds a statement to those that a session keeps, and drops any other if there are too many.
func keep(kept map[string]*statement, text string, st *statement) {
	for evicted := range kept {
		if len(kept) < maxPrepared {
			break
		}
		delete(kept, evicted)
	}
	kept[text] = st
}

// forgetPlans follows a change of anything that parsing or compiling depends on, other than the catalog.
func (s *session) forgetPlans() {
	clear(s.prepared)
	clear(s.templates)
	for _, st := range s.named {
		st.plan, st.fields = nil, nil
	}
}

// describe returns the columns that a statement will return, and finds the names in it that do not exist.
func (s *session) describe(ctx *gms.Context, st *statement) (columns gms.Schema, err error) {
	if _, show := st.Tree.(*sqlparser.Show); !show && !isQuery(st.Tree) {
		return nil, nil
	}
	if err := s.authorize(ctx, st); err != nil {
		return nil, err
	}
	if st.plan != nil && st.plan.CompiledUnder(s.site.Catalog()) && !st.DiscardsRows {
		return st.plan.Columns, nil
	}
	err = s.underFreshCatalog(ctx, func() (err error) {
		columns, err = s.server.engine.Describe(ctx, s.site.Catalog(), st.Statement)
		return err
	})
	if st.DiscardsRows {
		columns = nil
	}
	return columns, err
}

func (s *session) prepare(ctx *gms.Context, data *mysql.PrepareData) ([]*querypb.Field, error) {
	st, err := s.parsePrepared(data.PrepareStmt, s.GetCurrentDatabase())
	if err != nil {
		return nil, err
	}
	if st.Parameters > math.MaxUint16 {
		return nil, sqlerror.New(sqlerror.TooManyParameters, "Prepared statement contains too many placeholders")
	}
	data.ParamsCount, data.ParamsType = uint16(st.Parameters), make([]int32, st.Parameters)
	data.BindVars = make(map[string]*querypb.BindVariable, st.Parameters)
	columns, err := s.describe(ctx, st)
	return describeFields(ctx, columns), err
}

func (s *session) executePrepared(ctx *gms.Context, data *mysql.PrepareData, out *result) error {
	current := s.GetCurrentDatabase()
	database := current
	if len(s.leftBehind) > 0 {
		database = cmp.Or(s.leftBehind[data.StatementID], current)
	}
	st, err := s.parsePrepared(data.PrepareStmt, database)
	if err != nil {
		return err
	}
	arguments := make([]adapter.Argument, data.ParamsCount)
	for position := range arguments {
		sent := data.BindVars[adapter.ParameterName(position)]
		if arguments[position], err = s.readArgument(ctx, sent, querypb.Type(data.ParamsType[position])); err != nil {
			return sqlerror.New(mysql.ERWrongArguments, "Incorrect value for parameter %d: %v", position+1, err)
		}
	}
	if database != current {
		return s.executeElsewhere(ctx, st, arguments, out)
	}
	return s.execute(ctx, st, arguments, out)
}

// executeElsewhere runs a statement that was prepared in another database than the current one.
func (s *session) executeElsewhere(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	_, uses := st.Tree.(*sqlparser.Use)
	if uses || droppedDatabase(st.Tree) != "" {
		// These name their database, and may change the current one.
		return s.execute(ctx, st, arguments, out)
	}
	if !isQuery(st.Tree) {
		// A procedure may execute statements that were prepared in no database, and keep their plans.
		s.forgetPlans()
		defer s.forgetPlans()
	}
	defer s.SetCurrentDatabase(s.GetCurrentDatabase())
	s.SetCurrentDatabase(st.database)
	return s.execute(ctx, st, arguments, out)
}

// leaveDatabase makes another database the current one, or none. The open statements stay where they were prepared.
func (s *session) leaveDatabase(next string) {
	if left := s.GetCurrentDatabase(); left != "" && left != next {
		open := s.connection.wire.PrepareData
		homes := make(map[uint32]string, len(open))
		for id := range open {
			homes[id] = cmp.Or(s.leftBehind[id], left)
		}
		s.leftBehind = homes
	}
	s.SetCurrentDatabase(next)
	s.forgetPlans()
}

// readArgument types a value from the wire. Vitess has made text of it, and declared is what the client called it.
func (s *session) readArgument(ctx *gms.Context, sent *querypb.BindVariable, declared querypb.Type) (adapter.Argument, error) {
	text := string(sent.GetValue())
	switch kind := sent.GetType(); {
	case kind == sqltypes.Null:
		return adapter.Argument{Type: types.Null}, nil
	case sqltypes.IsIntegral(kind):
		if value, err := strconv.ParseInt(text, 10, 64); err == nil {
			return adapter.Argument{Value: value, Type: types.Int64}, nil
		}
		value, err := strconv.ParseUint(text, 10, 64)
		return adapter.Argument{Value: value, Type: types.Uint64}, err
	case sqltypes.IsFloat(kind):
		value, err := strconv.ParseFloat(text, 64)
		if math.IsNaN(value) || math.IsInf(value, 0) {
			err = strconv.ErrRange
		}
		return adapter.Argument{Value: value, Type: types.Float64}, err
	case kind == sqltypes.VarChar:
		// Vitess gives this type only to dates and times.
		text = temporalText(text, declared)
	case declared == sqltypes.Decimal:
		decimal := types.CreateLiteralDecimalType(expression.GetDecimalPrecisionAndScale(text))
		value, _, err := decimal.Convert(ctx, text)
		return adapter.Argument{Value: value, Type: decimal}, err
	case !utf8.ValidString(text):
		return adapter.Argument{Value: sent.Value, Type: types.LongBlob}, nil
	}
	return adapter.Argument{Value: text, Type: s.settings.textType}, nil
}

var errNotPreparable = sqlerror.New(sqlerror.NotPreparable, "This command is not supported in the prepared statement protocol yet")

func (s *session) prepareNamed(ctx *gms.Context, prepare *sqlparser.Prepare) error {
	text, name := prepare.Expr, strings.ToLower(prepare.Name)
	delete(s.named, name)
	if variable, ok := strings.CutPrefix(text, "@"); ok {
		_, value, err := s.GetUserVariable(ctx, variable)
		if err != nil {
			return err
		}
		text, _ = value.(string)
	}
	if len(s.named) == maxOpenPrepared {
		return sqlerror.New(sqlerror.TooManyPrepared, "Can't create more than %d prepared statements; deallocate some", maxOpenPrepared)
	}
	if err := memory.Reserve(syntax.Cost(text)); err != nil {
		return err
	}
	st, err := s.parsePrepared(text, s.GetCurrentDatabase())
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
	if _, err := s.describe(ctx, st); err != nil {
		return err
	}
	s.named[name] = st
	return nil
}

func (s *session) findNamed(name string) (*statement, error) {
	if st := s.named[strings.ToLower(name)]; st != nil {
		return st, nil
	}
	return nil, sqlerror.New(sqlerror.UnknownStatement, "Unknown prepared statement handler (%s)", name)
}

func (s *session) executeNamed(ctx *gms.Context, execute *sqlparser.Execute, out *result) error {
	st, err := s.findNamed(execute.Name)
	if err != nil {
		return err
	}
	arguments := make([]adapter.Argument, len(execute.VarList))
	for position, variable := range execute.VarList {
		argument := &arguments[position]
		if argument.Type, argument.Value, err = s.GetUserVariable(ctx, strings.TrimPrefix(variable, "@")); err != nil {
			return err
		}
		if argument.Value == nil {
			argument.Type = types.Null
		}
	}
	if st.database != "" && st.database != s.GetCurrentDatabase() {
		return s.executeElsewhere(ctx, st, arguments, out)
	}
	return s.execute(ctx, st, arguments, out)
}

func (s *session) deallocate(name string) error {
	_, err := s.findNamed(name)
	delete(s.named, strings.ToLower(name))
	return err
}
