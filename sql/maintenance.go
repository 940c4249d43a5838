package sql

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

var maintenanceColumns = gms.Schema{
	{Name: "Table", Type: types.Text}, {Name: "Op", Type: types.Text}, {Name: "Msg_type", Type: types.Text}, {Name: "Msg_text", Type: types.Text},
}

// executeMaintenance has CHECK TABLE read every row. The others only look for the table: there are no statistics to
// gather, and the store compacts itself.
func (s *session) executeMaintenance(ctx *gms.Context, st *statement, _ []adapter.Argument, out *result) (handled bool, _ error) {
	if replication, ok := st.Command.(*syntax.Replication); ok {
		return true, s.refuseReplication(replication)
	}
	command, ok := st.Command.(*syntax.Maintenance)
	if !ok {
		return false, nil
	}
	if err := s.commit(ctx); err != nil {
		return true, err
	}
	out.start(maintenanceColumns, describeFields(ctx, maintenanceColumns))
	for _, table := range command.Tables {
		database := s.databaseOf(table.Database)
		if database == "" {
			return true, sqlerror.ErrNoDatabase
		}
		text := "SELECT * FROM " + syntax.QuoteName(database) + "." + syntax.QuoteName(table.Name)
		if command.Operation != "check" {
			text += " WHERE FALSE"
		}
		read, _, err := syntax.Parse(text, sqlparser.ParserOptions{})
		if err == nil {
			err = s.execute(ctx, &statement{Statement: read}, nil, &result{connection: out.connection, keepsRow: true})
		}
		messages := [][2]string{{"status", "OK"}}
		if err != nil {
			if code := codeOf(err); code != mysql.ERNoSuchTable && code != mysql.ERBadDb {
				return true, err
			}
			messages = [][2]string{{"Error", "Table '" + database + "." + table.Name + "' doesn't exist"}, {"status", "Operation failed"}}
		}
		for _, message := range messages {
			if err := out.add(ctx, gms.Row{database + "." + table.Name, command.Operation, message[0], message[1]}); err != nil {
				return true, err
			}
		}
	}
	// Without autocommit the reads have begun a transaction.
	return true, s.commit(ctx)
}

// refuseReplication looks at privileges first, as MySQL does.
func (s *session) refuseReplication(command *syntax.Replication) error {
	rights := s.Rights()
	needed, has := "SUPER or REPLICATION_SLAVE_ADMIN", rights.HasDynamic("REPLICATION_SLAVE_ADMIN")
	if command.Resets {
		needed, has = "RELOAD", rights.Has(account.Reload)
	}
	if !has {
		return sqlerror.Denied(needed)
	}
	return sqlerror.Unsupported(command.Words + ": it has no binary log")
}
