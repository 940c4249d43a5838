package session

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	gmsvariables "github.com/dolthub/go-mysql-server/sql/variables"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/system"
	"github.com/plenumdb/plenum/sql/wire"
)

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
var declareVariables = sync.OnceValue(func() error {
	gmsvariables.InitStatusVariables()
	var engines []string
	for _, engine := range schema.Engines {
		engines = append(engines, string(engine.Name))
	}
	termination := choice(terminationVariable, defaultCommit.Termination, "majority", "basic")
	termination.NotifyChanged = func(ctx *gms.Context, _ gms.SystemVariableScope, set gms.SystemVarValue) error {
		if set.Val == "basic" && !ctx.Session.(*librarySession).faultsAllowed() {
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
		"version": Version, "version_comment": "Plenum", isolationVariable: defaultIsolation, "tx_isolation": defaultIsolation,
		"collation_server": collation, "collation_connection": collation, "collation_database": collation,
		"max_allowed_packet": uint64(wire.MaxMessage), "max_connections": int64(maxConnections),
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
})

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
