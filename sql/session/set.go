package session

import (
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// setStatements carries out SET.
type setStatements struct {
	variables    *variables
	transactions *transactions
	cache        *statementCache
	queries      *queries
	schemas      *schemaStatements
}

func (s *setStatements) execute(ctx *gms.Context, st *statement, set *sqlparser.Set, arguments []adapter.Argument) error {
	before := s.variables.settings
	var err error
	for i := 0; i < len(set.Exprs) && err == nil; i++ {
		err = s.assign(ctx, st, set.Exprs[i], arguments)
	}
	// What came before a failed assignment has taken effect.
	s.variables.readSettings(ctx)
	for _, assignment := range set.Exprs {
		if assignment.Scope != sqlparser.SetScope_User {
			s.cache.forgetPlans()
		}
		if err == nil && (assignment.Scope == sqlparser.SetScope_None || assignment.Scope == sqlparser.SetScope_Session) {
			s.advise(ctx, assignment)
		}
	}
	if s.variables.settings.autocommit && !before.autocommit {
		if err := s.transactions.commit(ctx); err != nil {
			return err
		}
	}
	return err
}

func (s *setStatements) assign(ctx *gms.Context, st *statement, assignment *sqlparser.SetVarExpr, arguments []adapter.Argument) error {
	name := assignment.Name.Name.Lowered()
	switch assignment.Scope {
	case sqlparser.SetScope_Persist, sqlparser.SetScope_PersistOnly:
		return sqlerror.Unsupported("SET PERSIST")
	case sqlparser.SetScope_Global:
		variable, _, known := gms.SystemVariables.GetGlobal(name)
		switch _, clusterWide := catalog.Variables[name]; {
		case clusterWide:
			return s.setForCluster(ctx, st, variable, assignment.Expr, arguments)
		case known && variable.IsGlobalOnly() && !variable.IsReadOnly() && !settableForSite(name):
			return sqlerror.Unsupported("setting the variable " + name)
		}
		ctx.Warn(mysql.ERUnknownError, "SET GLOBAL %s holds for new connections to this site only, until it restarts", name)
	case sqlparser.SetScope_None:
		if name == sqlparser.TransactionStr {
			return s.transactions.setNext(characteristic(assignment))
		}
		if _, _, known := gms.SystemVariables.GetGlobal(name); !known && name != "names" && name != "charset" {
			return gms.ErrUnknownSystemVariable.New(name)
		}
	}
	return s.queries.run(ctx, st.withTree(&sqlparser.Set{Exprs: sqlparser.SetVarExprs{assignment}}), arguments, &result{})
}

// settableForSite tells the global variables that the library acts on, or that refuse all values but their default.
// A dump of all databases also sets one about statistics, of which there are none.
func settableForSite(name string) bool {
	return strings.HasPrefix(name, "validate_password.") || name == allRolesVariable || name == "innodb_stats_auto_recalc"
}

// characteristic returns the words of SET TRANSACTION, or nothing for another assignment.
func characteristic(assignment *sqlparser.SetVarExpr) string {
	if words, ok := assignment.Expr.(*sqlparser.SQLVal); ok && assignment.Name.Name.EqualString(sqlparser.TransactionStr) {
		return strings.ToLower(string(words.Val))
	}
	return ""
}

func (s *setStatements) setForCluster(ctx *gms.Context, st *statement, variable gms.SystemVariable, to sqlparser.Expr, arguments []adapter.Argument) error {
	value := variable.GetDefault()
	if _, isDefault := to.(*sqlparser.Default); !isDefault {
		values, err := s.queries.evaluate(ctx, st, arguments, to)
		if err != nil {
			return err
		}
		if value, _, err = variable.GetType().Convert(ctx, values[0]); err != nil {
			bounds := catalog.Variables[variable.GetName()]
			return sqlerror.New(mysql.ERWrongValueForVar, "Variable '%s' can't be set to the value of '%v': it takes %d to %d",
				variable.GetName(), values[0], bounds.Least, bounds.Most)
		}
	}
	return s.schemas.setForCluster(ctx, variable.GetName(), value.(int64))
}

// advise warns of an assignment that will not do what the client may expect.
func (s *setStatements) advise(ctx *gms.Context, assignment *sqlparser.SetVarExpr) {
	name, protocol := assignment.Name.Name.Lowered(), s.variables.settings.commit.Protocol
	warn := func(format string, arguments ...any) { ctx.Warn(mysql.ERUnknownError, format, arguments...) }
	switch name {
	case presumeVariable, topologyVariable:
		if protocol != "2pc" {
			warn("%s has no effect while %s is '%s'; it is for '2pc'", name, commitVariable, protocol)
		}
	case terminationVariable:
		if protocol == "2pc" || protocol == "raft" {
			warn("%s has no effect while %s is '%s'; it is for '3pc'", name, commitVariable, protocol)
		}
	}
	if s.transactions.current != nil && strings.HasPrefix(name, "plenum_") && name != planCacheVariable {
		warn("%s takes effect with the next transaction", name)
	}
}
