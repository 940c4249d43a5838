package session

import (
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/txn"
)

// The variables that this package reads.
const (
	commitVariable      = "plenum_commit"
	presumeVariable     = "plenum_2pc_presume"
	topologyVariable    = "plenum_2pc_topology"
	terminationVariable = "plenum_3pc_termination"
	traceVariable       = "plenum_trace"
	planCacheVariable   = "plenum_plan_cache"
	lockTimeoutVariable = "innodb_lock_wait_timeout"
	engineVariable      = "default_storage_engine"
	isolationVariable   = "transaction_isolation"
	readOnlyVariable    = "transaction_read_only"
	allRolesVariable    = "activate_all_roles_on_login"
)

const (
	defaultIsolation   = "SERIALIZABLE"
	defaultLockTimeout = 50
	maxLockTimeout     = 1 << 30
)

var defaultCommit = txn.CommitSettings{Protocol: "auto", Presume: "abort", Topology: "central", Termination: "e3pc"}

// settings are the session's variables in the form that statements use.
type settings struct {
	autocommit, readOnly, trace, planCache bool
	commit                                 txn.CommitSettings
	isolation                              isolation
	lockTimeout                            time.Duration
	engine                                 catalog.Engine
	selectLimit                            int64
	parser                                 sqlparser.ParserOptions
	// textType is that of a string which the client sends.
	textType gms.Type
}

// variables are the library's session, which holds them along with the current database, the warnings and the temporary
// tables. They add the variables that the catalog keeps for the whole cluster.
type variables struct {
	*adapter.Session
	site *cluster.Site
	// settings are brought up to date by readSettings.
	settings settings
}

func (v *variables) readSettings(ctx *gms.Context) {
	// Every name is declared, and every value has been converted to its variable's type.
	value := func(name string) any {
		value, _ := v.GetSessionVariable(ctx, name)
		return value
	}
	on := func(name string) bool { return value(name) == int8(1) }
	word := func(name string) string { return value(name).(string) }
	engine, _ := schema.EngineNamed(word(engineVariable))
	v.settings = settings{
		autocommit: on(gms.AutoCommitSessionVar), readOnly: on(readOnlyVariable), trace: on(traceVariable), planCache: on(planCacheVariable),
		commit: txn.CommitSettings{
			Protocol: word(commitVariable), Presume: word(presumeVariable), Topology: word(topologyVariable), Termination: word(terminationVariable),
		},
		lockTimeout: time.Duration(value(lockTimeoutVariable).(int64)) * time.Second,
		isolation:   isolationNamed(word(isolationVariable)),
		selectLimit: value("sql_select_limit").(int64),
		engine:      engine, parser: gms.LoadSqlMode(ctx).ParserOptions(), textType: types.CreateLongText(v.GetCollation()),
	}
}

func (v *variables) faultsAllowed() bool { return v.site.Faults.Allowed }

// synonyms are the old and new names of the same variable.
var synonyms = map[string]string{
	isolationVariable: "tx_isolation", "tx_isolation": isolationVariable, readOnlyVariable: "tx_read_only", "tx_read_only": readOnlyVariable,
}

func (v *variables) SetSessionVariable(ctx *gms.Context, name string, value any) error {
	if err := v.BaseSession.SetSessionVariable(ctx, name, value); err != nil {
		return err
	}
	if synonym, has := synonyms[strings.ToLower(name)]; has {
		return v.BaseSession.SetSessionVariable(ctx, synonym, value)
	}
	return nil
}

func (v *variables) GetSessionVariable(ctx *gms.Context, name string) (any, error) {
	if _, clusterWide := catalog.Variables[strings.ToLower(name)]; clusterWide {
		return v.site.Catalog().Setting(strings.ToLower(name)), nil
	}
	return v.BaseSession.GetSessionVariable(ctx, name)
}

// publishClusterVariables copies the catalog's values to where SHOW GLOBAL VARIABLES looks, without asking a session.
func (v *variables) publishClusterVariables() error {
	return gms.SystemVariables.AssignValues(v.withClusterVariables(map[string]any{}))
}

func (v *variables) GetAllSessionVariables() map[string]any {
	return v.withClusterVariables(v.BaseSession.GetAllSessionVariables())
}

func (v *variables) withClusterVariables(values map[string]any) map[string]any {
	for name := range catalog.Variables {
		values[name] = v.site.Catalog().Setting(name)
	}
	return values
}
