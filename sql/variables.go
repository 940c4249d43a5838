package sql

import (
	"fmt"
	"slices"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/go-mysql-server/sql/variables"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/system"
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

func (s *session) readSettings(ctx *gms.Context) {
	// Every name is declared, and every value has been converted to its variable's type.
	value := func(name string) any {
		value, _ := s.GetSessionVariable(ctx, name)
		return value
	}
	on := func(name string) bool { return value(name) == int8(1) }
	word := func(name string) string { return value(name).(string) }
	engine, _ := schema.EngineNamed(word(engineVariable))
	s.settings = settings{
		autocommit: on(gms.AutoCommitSessionVar), readOnly: on(readOnlyVariable), trace: on(traceVariable), planCache: on(planCacheVariable),
		commit: txn.CommitSettings{
			Protocol: word(commitVariable), Presume: word(presumeVariable), Topology: word(topologyVariable), Termination: word(terminationVariable),
		},
		lockTimeout: time.Duration(value(lockTimeoutVariable).(int64)) * time.Second,
		isolation:   isolationNamed(word(isolationVariable)),
		selectLimit: value("sql_select_limit").(int64),
		engine:      engine, parser: gms.LoadSqlMode(ctx).ParserOptions(), textType: types.CreateLongText(s.GetCollation()),
	}
}

// synonyms are the old and new names of the same variable.
var synonyms = map[string]string{
	isolationVariable: "tx_isolation", "tx_isolation": isolationVariable, readOnlyVariable: "tx_read_only", "tx_read_only": readOnlyVariable,
}

func (s *session) SetSessionVariable(ctx *gms.Context, name string, value any) error {
	if err := s.BaseSession.SetSessionVariable(ctx, name, value); err != nil {
		return err
	}
	if synonym, has := synonyms[strings.ToLower(name)]; has {
		return s.BaseSession.SetSessionVariable(ctx, synonym, value)
	}
	return nil
}

func (s *session) GetSessionVariable(ctx *gms.Context, name string) (any, error) {
	if _, clusterWide := catalog.Variables[strings.ToLower(name)]; clusterWide {
		return s.site.Catalog().Setting(strings.ToLower(name)), nil
	}
	return s.BaseSession.GetSessionVariable(ctx, name)
}

// publishClusterVariables copies the catalog's values to where SHOW GLOBAL VARIABLES looks, without asking a session.
func (s *session) publishClusterVariables() error {
	return gms.SystemVariables.AssignValues(s.withClusterVariables(map[string]any{}))
}

func (s *session) GetAllSessionVariables() map[string]any {
	return s.withClusterVariables(s.BaseSession.GetAllSessionVariables())
}

func (s *session) withClusterVariables(values map[string]any) map[string]any {
	for name := range catalog.Variables {
		values[name] = s.site.Catalog().Setting(name)
	}
	return values
}

func declare(name string, valueType gms.Type, initial any) *gms.MysqlSystemVariable {
	return &gms.MysqlSystemVariable{
		Name: name, Type: valueType, Default: initial, Dynamic: true, Scope: gms.GetMysqlScope(gms.SystemVariableScope_Both),
	}
}

// choice declares a variable whose first value is its default.
func choice(name string, values ...string) *gms.MysqlSystemVariable {
	return declare(name, types.NewSystemEnumType(name, values...), values[0])
}

// declareVariables adds Plenum's variables to the library's, and corrects those that would say or allow something untrue.
func declareVariables() error {
	variables.InitStatusVariables()
	var engines []string
	for _, engine := range schema.Engines {
		engines = append(engines, string(engine.Name))
	}
	termination := choice(terminationVariable, defaultCommit.Termination, "majority", "basic")
	termination.NotifyChanged = func(ctx *gms.Context, _ gms.SystemVariableScope, set gms.SystemVarValue) error {
		if set.Val == "basic" && !ctx.Session.(*session).site.Faults.Allowed {
			return system.NeedsFaults("The termination rule 'basic' can split a decision under a partition, and")
		}
		return nil
	}
	for name, variable := range catalog.Variables {
		global := declare(name, types.NewSystemIntType(name, variable.Least, variable.Most, false), variable.Default)
		global.Scope = gms.GetMysqlScope(gms.SystemVariableScope_Global)
		gms.SystemVariables.AddSystemVariables([]gms.SystemVariable{global})
	}
	gms.SystemVariables.AddSystemVariables([]gms.SystemVariable{
		choice(commitVariable, defaultCommit.Protocol, "2pc", "3pc", "raft"),
		choice(presumeVariable, defaultCommit.Presume, "nothing", "commit"),
		choice(topologyVariable, defaultCommit.Topology, "linear", "tree", "distributed"),
		choice(engineVariable, slices.Concat(engines, schema.RaftAliases)...),
		declare(traceVariable, types.NewSystemBoolType(traceVariable), int8(0)),
		declare(planCacheVariable, types.NewSystemBoolType(planCacheVariable), int8(1)),
		declare(lockTimeoutVariable, types.NewSystemIntType(lockTimeoutVariable, 1, maxLockTimeout, false), int64(defaultLockTimeout)),
		termination,
	})
	collation := schema.DefaultCollation.Name()
	for name, initial := range map[string]any{
		"version": version, "version_comment": "Plenum", isolationVariable: defaultIsolation, "tx_isolation": defaultIsolation,
		"collation_server": collation, "collation_connection": collation, "collation_database": collation,
		"max_allowed_packet": uint64(maxPacket), "max_connections": int64(maxConnections),
		"lower_case_table_names": int64(2), "secure_file_priv": "NULL",
		"local_infile": int8(1), allRolesVariable: int8(1), "default_authentication_plugin": "mysql_native_password",
		// The library's merge join takes two indexes to be in the same order even if their collations differ.
		"disable_merge_join": int8(1),
	} {
		if err := redeclare(name, func(variable *gms.MysqlSystemVariable) { variable.Default = initial }); err != nil {
			return err
		}
	}
	return restrictVariables()
}

func redeclare(name string, change func(*gms.MysqlSystemVariable)) error {
	found, _, _ := gms.SystemVariables.GetGlobal(name)
	original, ok := found.(*gms.MysqlSystemVariable)
	if !ok {
		return fmt.Errorf("go-mysql-server has no variable %s", name)
	}
	changed := *original
	change(&changed)
	gms.SystemVariables.AddSystemVariables([]gms.SystemVariable{&changed})
	return nil
}

// The library stores these variables and modes, but does not act on them, and they would change results.
var (
	fixedVariables = []string{
		"completion_type", "insert_id", "max_execution_time", "sql_auto_is_null", "sql_safe_updates", "timestamp", allRolesVariable,
	}
	unsupportedModes = []string{"NO_BACKSLASH_ESCAPES", "HIGH_NOT_PRECEDENCE", "PAD_CHAR_TO_FULL_LENGTH", "TIME_TRUNCATE_FRACTIONAL"}
)

func restrictVariables() error {
	for _, name := range fixedVariables {
		err := redeclare(name, func(variable *gms.MysqlSystemVariable) {
			variable.NotifyChanged = func(_ *gms.Context, _ gms.SystemVariableScope, set gms.SystemVarValue) error {
				if fmt.Sprint(set.Val) != fmt.Sprint(variable.Default) {
					return sqlerror.Unsupported(fmt.Sprintf("%s = %v", name, set.Val))
				}
				return nil
			}
		})
		if err != nil {
			return err
		}
	}
	return redeclare(gms.SqlModeSessionVar, func(variable *gms.MysqlSystemVariable) {
		variable.NotifyChanged = func(_ *gms.Context, _ gms.SystemVariableScope, set gms.SystemVarValue) error {
			bits, _ := set.Val.(uint64)
			modes, err := variable.Type.(gms.SetType).BitsToString(bits)
			for mode := range strings.SplitSeq(modes, ",") {
				if slices.Contains(unsupportedModes, mode) {
					return sqlerror.Unsupported("the SQL mode " + mode)
				}
			}
			return err
		}
	})
}
