package adapter

import (
	"fmt"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/plan"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/account"
)

// Reader is a session that has an account. The caller decides whether a statement may run at all; what is left for this
// package is to keep the names that the account has no business with out of listings.
type Reader interface {
	Rights() *account.Rights
	Login() catalog.AccountName
}

// loginUser is USER(). The library's is CURRENT_USER(), which in a stored program is the definer.
type loginUser struct{ function.User }

func newLoginUser(ctx *gms.Context) gms.Expression {
	return loginUser{function.NewUser(ctx).(function.User)}
}

func (loginUser) Eval(ctx *gms.Context, _ gms.Row) (any, error) {
	login := ctx.Session.(Reader).Login()
	return login.User + "@" + login.Host, nil
}

func (u loginUser) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return function.NoArgFuncWithChildren(u, children)
}

func rightsOf(ctx *gms.Context) *account.Rights { return ctx.Session.(Reader).Rights() }

// Names of the columns by which the tables of information_schema say what a row is about.
var (
	databaseColumns = []string{"table_schema", "event_object_schema", "constraint_schema", "schema_name", "routine_schema", "specific_schema"}
	tableColumns    = []string{"table_name", "event_object_table"}
)

// visibleRows leaves out the rows of information_schema about what the account may not know of.
func visibleRows(columns gms.Schema, original reader) reader {
	firstOf := func(names []string) int {
		if at := slices.IndexFunc(names, func(name string) bool { return columns.IndexOfColName(name) >= 0 }); at >= 0 {
			return columns.IndexOfColName(names[at])
		}
		return -1
	}
	database, table := firstOf(databaseColumns), firstOf(tableColumns)
	if database < 0 || original == nil {
		return original
	}
	return func(ctx *gms.Context, library gms.Catalog) (gms.RowIter, error) {
		source, err := original(ctx, library)
		rights := rightsOf(ctx)
		if err != nil || source == nil || rights.HasOn(account.DatabaseName, "user", account.Select) && columns.IndexOfColName("grantee") >= 0 {
			return source, err
		}
		rows, err := gms.RowIterToRows(ctx, source)
		return gms.RowsToRowIter(slices.DeleteFunc(rows, func(row gms.Row) bool {
			if table >= 0 {
				return !rights.SeesTable(fmt.Sprint(row[database]), fmt.Sprint(row[table]))
			}
			return !rights.SeesDatabase(fmt.Sprint(row[database]))
		})...), err
	}
}

// Dumper says which kind of program for dumps a client is. Such a program copies every table that it is shown, so it is
// shown none of the databases mysql and plenum, which cannot be restored.
type Dumper uint8

// The kinds differ in what they make of the database mysql.
const (
	NoDumper Dumper = iota
	// MySQLDumper passes over all databases, without a word, unless mysql is among them.
	MySQLDumper
	// MariaDBDumper fails if mysql is among them and lacks the tables of MariaDB's logs.
	MariaDBDumper
)

func listsAccounts(ctx *gms.Context) bool {
	dumper := sessionOf(ctx).Dumper
	return dumper == MySQLDumper || dumper == NoDumper && rightsOf(ctx).SeesDatabase(account.DatabaseName)
}

// unstoredDatabase returns the database mysql, unless the name is another. SHOW DATABASES lists it if it is found here.
func (p *Plan) unstoredDatabase(ctx *gms.Context, name string) (gms.Database, error) {
	switch {
	case !strings.EqualFold(name, account.DatabaseName):
		return nil, gms.ErrDatabaseNotFound.New(name)
	case !p.binding && !p.analyzing && plan.IsShowNode(p.node) && !listsAccounts(ctx):
		return nil, gms.ErrDatabaseNotFound.New(name)
	case p.binding || p.analyzing:
		return accountTables{account.In(p.catalog).Tables()}, nil
	}
	// The readers of information_schema know it by its type.
	return account.In(p.catalog).Tables(), nil
}

// accountTables hides that the library's tables can be written to, which would change only a copy.
type accountTables struct{ gms.Database }

func (a accountTables) GetTableInsensitive(ctx *gms.Context, name string) (gms.Table, bool, error) {
	found, exists, err := a.Database.GetTableInsensitive(ctx, name)
	if !exists {
		return nil, false, err
	}
	return &struct{ gms.Table }{found}, true, err
}

func (a accountTables) GetTableNames(ctx *gms.Context) ([]string, error) {
	if sessionOf(ctx).Dumper != NoDumper {
		return nil, nil
	}
	return a.Database.GetTableNames(ctx)
}
