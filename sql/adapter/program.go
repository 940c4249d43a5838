package adapter

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/information_schema"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/schema"
)

// A description is a row of information_schema, by the names of its columns.
type description map[string]any

var programDescribers = map[string]func(*gms.Context, *catalog.Catalog) ([]description, error){
	information_schema.TriggersTableName:   describeTriggers,
	information_schema.RoutinesTableName:   describeRoutines,
	information_schema.ParametersTableName: describeParameters,
}

// withPrograms returns a table of information_schema as it is, unless it is about stored programs.
func withPrograms(ctx *gms.Context, found gms.Table) gms.Table {
	if found == nil || programDescribers[found.Name()] == nil {
		return found
	}
	columns := found.Schema(ctx).Copy()
	for _, column := range columns {
		if types.IsEnum(column.Type) || types.IsSet(column.Type) {
			column.Type = types.CreateLongText(gms.Collation_Information_Schema_Default)
		}
	}
	read := func(ctx *gms.Context, _ gms.Catalog) (gms.RowIter, error) {
		descriptions, err := programDescribers[found.Name()](ctx, sessionOf(ctx).plan.catalog)
		rows := make([]gms.Row, len(descriptions))
		for i, described := range descriptions {
			for _, column := range columns {
				rows[i] = append(rows[i], described[strings.ToLower(column.Name)])
			}
		}
		return gms.RowsToRowIter(rows...), err
	}
	return &information_schema.InformationSchemaTable{TableName: found.Name(), TableSchema: columns, Reader: read}
}

func (d description) with(program catalog.Program, database *catalog.Database) description {
	characterSet := schema.CharacterSetOf(program.Collation)
	maps.Copy(d, description{
		"created": time.Unix(program.Created, 0).UTC(), "last_altered": time.Unix(program.Created, 0).UTC(),
		"sql_mode": program.SQLMode, "definer": strings.ReplaceAll(program.Definer, "`", ""),
		"character_set_client": characterSet, "collation_connection": program.Collation, "database_collation": database.Collation,
	})
	return d
}

func describeTriggers(ctx *gms.Context, current *catalog.Catalog) (rows []description, _ error) {
	for _, key := range slices.Sorted(maps.Keys(current.Tables)) {
		table := current.Tables[key]
		if len(table.Triggers) == 0 || !rightsOf(ctx).HasOn(table.Database, table.Name, account.Trigger) {
			continue
		}
		for _, event := range []catalog.Event{catalog.Insert, catalog.Update, catalog.Delete} {
			for _, timing := range []catalog.Timing{catalog.Before, catalog.After} {
				others := func(t catalog.Trigger) bool { return t.Event != event || t.Timing != timing }
				for position, trigger := range slices.DeleteFunc(slices.Clone(table.Triggers), others) {
					rows = append(rows, description{
						"trigger_catalog": "def", "trigger_schema": table.Database, "trigger_name": trigger.Name,
						"event_object_catalog": "def", "event_object_schema": table.Database, "event_object_table": table.Name,
						"event_manipulation": string(event), "action_timing": string(timing), "action_order": int64(position + 1),
						"action_statement": trigger.Body, "action_orientation": "ROW",
						"action_reference_old_row": "OLD", "action_reference_new_row": "NEW",
					}.with(trigger.Program, current.Databases[strings.ToLower(table.Database)]))
				}
			}
		}
	}
	return rows, nil
}

// visibleRoutines returns, in order, the procedures of the databases that the account may know of.
func visibleRoutines(ctx *gms.Context, current *catalog.Catalog) (routines []*catalog.Routine) {
	for _, key := range slices.Sorted(maps.Keys(current.Routines)) {
		if rightsOf(ctx).SeesDatabase(current.Routines[key].Database) {
			routines = append(routines, current.Routines[key])
		}
	}
	return routines
}

func describeRoutines(ctx *gms.Context, current *catalog.Catalog) (rows []description, _ error) {
	for _, routine := range visibleRoutines(ctx, current) {
		row := description{
			"specific_name": routine.Name, "routine_catalog": "def", "routine_schema": routine.Database, "routine_name": routine.Name,
			"routine_type": "PROCEDURE", "data_type": "", "routine_body": "SQL", "external_language": "SQL", "parameter_style": "SQL",
			"is_deterministic": "NO", "sql_data_access": cmp.Or(routine.DataAccess, "CONTAINS SQL"), "security_type": "DEFINER",
			"routine_comment": routine.Comment,
		}
		if routine.Deterministic {
			row["is_deterministic"] = "YES"
		}
		if routine.Invoker {
			row["security_type"] = "INVOKER"
		}
		if rights := rightsOf(ctx); rights.Has(account.Select) || rights.HasOn(routine.Database, "", account.AlterRoutine) {
			row["routine_definition"] = routine.Body
		}
		rows = append(rows, row.with(routine.Program, current.Databases[strings.ToLower(routine.Database)]))
	}
	return rows, nil
}

// numberDigits is the precision that MySQL gives for each type of number that declares none.
var numberDigits = map[querypb.Type]uint32{
	sqltypes.Int8: 3, sqltypes.Uint8: 3, sqltypes.Int16: 5, sqltypes.Uint16: 5, sqltypes.Int24: 7, sqltypes.Uint24: 7,
	sqltypes.Int32: 10, sqltypes.Uint32: 10, sqltypes.Int64: 19, sqltypes.Uint64: 20, sqltypes.Float32: 12, sqltypes.Float64: 22,
}

func describeParameters(ctx *gms.Context, current *catalog.Catalog) (rows []description, _ error) {
	for _, routine := range visibleRoutines(ctx, current) {
		parameters, err := schema.Parameters(routine, current.Databases[strings.ToLower(routine.Database)])
		if err != nil {
			return nil, err
		}
		for position, parameter := range parameters {
			row := description{
				"specific_catalog": "def", "specific_schema": routine.Database, "specific_name": routine.Name, "routine_type": "PROCEDURE",
				"ordinal_position": uint64(position + 1), "parameter_mode": parameter.Mode(), "parameter_name": parameter.Name,
				"dtd_identifier": parameter.Type, "data_type": strings.FieldsFunc(parameter.Type, func(r rune) bool { return r == '(' || r == ' ' })[0],
			}
			// The type was parsed before it was stored.
			switch valueType, _ := planner.ColumnType(parameter.Column); t := valueType.(type) {
			case gms.DecimalType:
				row["numeric_precision"], row["numeric_scale"] = uint32(t.Precision()), int64(t.Scale())
			case gms.NumberType:
				row["numeric_precision"], row["numeric_scale"] = numberDigits[t.Type()], int64(0)
			case gms.StringType:
				row["character_maximum_length"], row["character_octet_length"] = t.MaxCharacterLength(), t.MaxByteLength()
				row["character_set_name"], row["collation_name"] = t.CharacterSet().Name(), t.Collation().Name()
			}
			rows = append(rows, row)
		}
	}
	return rows, nil
}
