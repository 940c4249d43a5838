package sql

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

func showsProgram(tree sqlparser.Statement) bool {
	return shows(tree, "triggers") || shows(tree, sqlparser.CreateTriggerStr) || shows(tree, sqlparser.CreateProcedureStr)
}

func (s *session) showProgram(ctx *gms.Context, st *statement, show *sqlparser.Show, out *result) error {
	database, name := s.databaseOf(show.Table.DbQualifier.String()), show.Table.Name.String()
	if show.ShowTablesOpt != nil {
		database = cmp.Or(show.ShowTablesOpt.DbName, database)
	}
	if shows(show, sqlparser.CreateProcedureStr) {
		stored, owner, err := s.findProcedure(ctx, database, name)
		if err != nil {
			return err
		}
		return showDefinition(ctx, out, "Procedure", "Create Procedure", schema.FormatProcedure(stored), stored.Program, owner)
	}
	current := s.site.Catalog()
	owner := current.Databases[strings.ToLower(database)]
	switch {
	case database == "":
		return sqlerror.ErrNoDatabase
	case owner == nil:
		return sqlerror.New(mysql.ERBadDb, "Unknown database '%s'", database)
	case shows(show, "triggers"):
		return s.showTriggers(ctx, st, owner, show.ShowTablesOpt.Filter, out)
	}
	table := current.TableWithTrigger(database, name)
	if table == nil {
		return sqlerror.New(sqlerror.NoSuchTrigger, "Trigger does not exist")
	}
	trigger := table.Triggers[table.TriggerNamed(name)]
	return showDefinition(ctx, out, "Trigger", "SQL Original Statement", schema.FormatTrigger(table, trigger), trigger.Program, owner)
}

func showDefinition(ctx *gms.Context, out *result, kind, title, text string, program catalog.Program, database *catalog.Database) error {
	var columns gms.Schema
	for _, name := range []string{kind, "sql_mode", title, "character_set_client", "collation_connection", "Database Collation"} {
		columns = append(columns, &gms.Column{Name: name, Type: types.LongText})
	}
	characterSet := schema.CharacterSetOf(program.Collation)
	row := gms.Row{program.Name, program.SQLMode, text, characterSet, program.Collation, database.Collation}
	if kind == "Trigger" {
		columns, row = append(columns, &gms.Column{Name: "Created", Type: types.Datetime}), append(row, time.Unix(program.Created, 0).UTC())
	}
	out.start(columns, describeFields(ctx, columns))
	return out.add(ctx, row)
}

const triggersQuery = "SELECT * FROM (SELECT trigger_name AS `Trigger`, event_manipulation AS `Event`, event_object_table AS `Table`," +
	" action_statement AS `Statement`, action_timing AS Timing, created AS Created, sql_mode AS sql_mode, `definer` AS `Definer`," +
	" character_set_client AS character_set_client, collation_connection AS collation_connection, database_collation AS `Database Collation`" +
	" FROM information_schema.triggers WHERE trigger_schema = %s) AS shown WHERE `Table` LIKE %s"

func (s *session) showTriggers(ctx *gms.Context, st *statement, database *catalog.Database, filter *sqlparser.ShowFilter, out *result) error {
	filter = cmp.Or(filter, &sqlparser.ShowFilter{})
	tree, err := sqlparser.Parse(fmt.Sprintf(triggersQuery, syntax.QuoteText(database.Name), syntax.QuoteText(cmp.Or(filter.Like, "%"))))
	if err != nil {
		return err
	}
	if filter.Filter != nil {
		tree.(*sqlparser.Select).Where.Expr = filter.Filter
	}
	return s.query(ctx, st.withTree(tree), nil, out)
}
