package workload

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/lab/history"
)

// amnesiac is a database that keeps nothing. It answers a statement with the function's error, and a query of
// plenum.in_doubt with a row. It is its own connector and connection.
type amnesiac func(statement string) error

func (a amnesiac) Connect(context.Context) (driver.Conn, error) { return a, nil }
func (amnesiac) Driver() driver.Driver                          { return nil }
func (amnesiac) Prepare(string) (driver.Stmt, error)            { return nil, errors.ErrUnsupported }
func (amnesiac) Begin() (driver.Tx, error)                      { return nil, errors.ErrUnsupported }
func (amnesiac) Close() error                                   { return nil }

func (a amnesiac) ExecContext(_ context.Context, statement string, _ []driver.NamedValue) (driver.Result, error) {
	return driver.RowsAffected(1), a(statement)
}

func (a amnesiac) QueryContext(_ context.Context, query string, _ []driver.NamedValue) (driver.Rows, error) {
	return &column{empty: !strings.Contains(query, "COUNT(*)") && !strings.Contains(query, "in_doubt")}, a(query)
}

// column is a result of at most one value.
type column struct{ empty bool }

func (*column) Columns() []string { return []string{"transaction"} }
func (*column) Close() error      { return nil }
func (c *column) Next(row []driver.Value) error {
	if c.empty {
		return io.EOF
	}
	row[0], c.empty = int64(7), true
	return nil
}

func failing(prefix string, err error) amnesiac {
	return func(statement string) error {
		if strings.HasPrefix(statement, prefix) {
			return err
		}
		return nil
	}
}

func code(number uint16) error { return &mysql.MySQLError{Number: number} }

func open(t *testing.T, name history.Workload, database amnesiac) *Workload {
	pool := sql.OpenDB(database)
	t.Cleanup(func() { pool.Close() })
	w, err := New(Config{Name: name, Think: 20 * time.Millisecond, Engines: []string{"", ""}}, []*sql.DB{pool})
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func briefly(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
	t.Cleanup(cancel)
	return ctx
}

func TestOnlyCertainOutcomesAreRecordedAsCertain(t *testing.T) {
	for _, example := range []struct {
		mode      history.Mode
		statement string
		err       error
		want      history.Outcome
	}{
		{history.Locking, "COMMIT", nil, history.Committed},
		{history.Locking, "COMMIT", code(1213), history.Aborted},
		{history.Locking, "COMMIT", code(1297), history.Aborted},
		{history.Locking, "COMMIT", code(1180), history.Unknown},
		{history.Locking, "COMMIT", code(1105), history.Unknown},
		{history.Locking, "COMMIT", mysql.ErrInvalidConn, history.Unknown},
		{history.Locking, "INSERT", mysql.ErrInvalidConn, history.Aborted},
		{history.Locking, "INSERT", code(1205), history.Aborted},
		{history.Autocommit, "INSERT", code(1205), history.Aborted},
		{history.Autocommit, "INSERT", code(1180), history.Unknown},
		{history.Autocommit, "INSERT", mysql.ErrInvalidConn, history.Unknown},
	} {
		synctest.Test(t, func(t *testing.T) {
			last := ""
			w := open(t, history.Append, func(statement string) error {
				last = statement
				return failing(example.statement, example.err)(statement)
			})
			c := w.newClient(0, nil)
			defer c.disconnect()
			err := c.transact(t.Context(), example.mode, func(t *transaction) error { return w.script.(*lists).push(t, 1) })
			if got := w.History().Transactions[0]; got.Outcome != example.want || len(got.Ops) != 1 {
				t.Errorf("%+v was recorded as %v", example, &got)
			}
			if err != nil && last != "ROLLBACK" && c.connection != nil {
				t.Errorf("%+v: the client goes on in a transaction that may be open", example)
			}
		})
	}
}

func verdictOf(t *testing.T, w *Workload) error {
	w.Run(briefly(t))
	if err := w.ReadFinal(briefly(t)); err != nil {
		t.Fatal(err)
	}
	verdict, err := w.Verdict()
	if err != nil {
		t.Fatal(err)
	}
	return verdict.Err()
}

func TestEveryWorkloadCatchesADatabaseThatKeepsNothing(t *testing.T) {
	for _, name := range history.Workloads() {
		synctest.Test(t, func(t *testing.T) {
			if err := verdictOf(t, open(t, name, failing("", nil))); !errors.Is(err, ErrAnomaly) {
				t.Errorf("%s: got %v", name, err)
			}
		})
	}
}

func TestRefusingAllWritesIsNoPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := open(t, history.Append, failing("INSERT", code(1297)))
		if err := verdictOf(t, w); !errors.Is(err, ErrInconclusive) || w.Counts().Committed == 0 {
			t.Errorf("got %v after %v", err, w.Counts())
		}
		if err := w.Resume(briefly(t)); errorCode(err) != 1297 {
			t.Errorf("Resume returned %v", err)
		}
		if err := AwaitQuiet(briefly(t), w.sites); err == nil || !strings.Contains(err.Error(), "in_doubt did not become empty; its first row is transaction=7") {
			t.Errorf("AwaitQuiet returned %v", err)
		}
	})
}

func TestDropRemovesOnlyWhatWasCreated(t *testing.T) {
	var drops []string
	w := open(t, history.Append, func(statement string) error {
		if strings.HasPrefix(statement, "DROP") {
			drops = append(drops, statement)
		}
		return failing("CREATE TABLE lists1", code(1050))(statement)
	})
	if err := w.Create(t.Context()); errorCode(err) != 1050 {
		t.Errorf("Create returned %v", err)
	}
	if err := w.Drop(t.Context()); err != nil || !slices.Equal(drops, []string{"DROP TABLE IF EXISTS lists0"}) {
		t.Errorf("Drop sent %q and returned %v", drops, err)
	}
}
