// Package maintenance answers the statements with which tools look after a MySQL server: CHECK, ANALYZE and OPTIMIZE
// TABLE, and those that control replication.
package maintenance

import (
	"cmp"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Columns are those of the rows that Run returns.
var Columns = gms.Schema{
	{Name: "Table", Type: types.Text}, {Name: "Op", Type: types.Text}, {Name: "Msg_type", Type: types.Text}, {Name: "Msg_text", Type: types.Text},
}

// Reader runs a query with the client's rights and drops its rows. A table that does not exist is no error.
type Reader func(query *syntax.Statement) (found bool, _ error)

// Run has CHECK TABLE read every row. The others only look for the table: there are no statistics to gather, and the
// store compacts itself.
func Run(command *syntax.Maintenance, currentDatabase string, read Reader) (rows []gms.Row, _ error) {
	for _, table := range command.Tables {
		database := cmp.Or(table.Database, currentDatabase)
		if database == "" {
			return nil, sqlerror.ErrNoDatabase
		}
		text := "SELECT * FROM " + syntax.QuoteName(database) + "." + syntax.QuoteName(table.Name)
		if command.Operation != "check" {
			text += " WHERE FALSE"
		}
		query, _, err := syntax.Parse(text, sqlparser.ParserOptions{})
		if err != nil {
			return nil, err
		}
		found, err := read(query)
		if err != nil {
			return nil, err
		}
		name := database + "." + table.Name
		if found {
			rows = append(rows, gms.Row{name, command.Operation, "status", "OK"})
		} else {
			rows = append(rows, gms.Row{name, command.Operation, "Error", "Table '" + name + "' doesn't exist"},
				gms.Row{name, command.Operation, "status", "Operation failed"})
		}
	}
	return rows, nil
}

// RefuseReplication looks at privileges first, as MySQL does.
func RefuseReplication(command *syntax.Replication, rights *account.Rights) error {
	needed, has := "SUPER or REPLICATION_SLAVE_ADMIN", rights.HasDynamic("REPLICATION_SLAVE_ADMIN")
	if command.Resets {
		needed, has = "RELOAD", rights.Has(account.Reload)
	}
	if !has {
		return sqlerror.Denied(needed)
	}
	return sqlerror.Unsupported(command.Words + ": it has no binary log")
}
