package routine

import (
	"cmp"
	"fmt"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// ShowProcedure returns the answer to SHOW CREATE PROCEDURE.
func ShowProcedure(stored *catalog.Routine, database *catalog.Database) (gms.Schema, gms.Row) {
	return showDefinition("Procedure", "Create Procedure", schema.FormatProcedure(stored), stored.Program, database)
}

// ShowTrigger returns the answer to SHOW CREATE TRIGGER.
func ShowTrigger(current *catalog.Catalog, database *catalog.Database, name string) (gms.Schema, gms.Row, error) {
	table := current.TableWithTrigger(database.Name, name)
	if table == nil {
		return nil, nil, sqlerror.New(sqlerror.NoSuchTrigger, "Trigger does not exist")
	}
	trigger := table.Triggers[table.TriggerNamed(name)]
	columns, row := showDefinition("Trigger", "SQL Original Statement", schema.FormatTrigger(table, trigger), trigger.Program, database)
	return append(columns, &gms.Column{Name: "Created", Type: types.Datetime}), append(row, time.Unix(trigger.Created, 0).UTC()), nil
}

func showDefinition(kind, title, text string, program catalog.Program, database *catalog.Database) (gms.Schema, gms.Row) {
	var columns gms.Schema
	for _, name := range []string{kind, "sql_mode", title, "character_set_client", "collation_connection", "Database Collation"} {
		columns = append(columns, &gms.Column{Name: name, Type: types.LongText})
	}
	characterSet := schema.CharacterSetOf(program.Collation)
	return columns, gms.Row{program.Name, program.SQLMode, text, characterSet, program.Collation, database.Collation}
}

const triggersQuery = "SELECT * FROM (SELECT trigger_name AS `Trigger`, event_manipulation AS `Event`, event_object_table AS `Table`," +
	" action_statement AS `Statement`, action_timing AS Timing, created AS Created, sql_mode AS sql_mode, `definer` AS `Definer`," +
	" character_set_client AS character_set_client, collation_connection AS collation_connection, database_collation AS `Database Collation`" +
	" FROM information_schema.triggers WHERE trigger_schema = %s) AS shown WHERE `Table` LIKE %s"

// ListTriggers returns a query that answers SHOW TRIGGERS. The filter may be nil.
func ListTriggers(database *catalog.Database, filter *sqlparser.ShowFilter) (sqlparser.Statement, error) {
	filter = cmp.Or(filter, &sqlparser.ShowFilter{})
	tree, err := sqlparser.Parse(fmt.Sprintf(triggersQuery, syntax.QuoteText(database.Name), syntax.QuoteText(cmp.Or(filter.Like, "%"))))
	if err != nil {
		return nil, err
	}
	if filter.Filter != nil {
		tree.(*sqlparser.Select).Where.Expr = filter.Filter
	}
	return tree, nil
}
