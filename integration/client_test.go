package integration

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// MySQL's error codes.
const (
	codeDenied      = 1045
	codeDuplicate   = 1062
	codeTableDenied = 1142
	codeNoSuchTable = 1146
	codeUnknown     = 1180
	codeLockTimeout = 1205
	codeRetry       = 1213
	codeUnsupported = 1235
	codeRefused     = 1290
	codeUnreachable = 1297
	codeHasChildren = 1451
	codeNoParent    = 1452
	codeLocked      = 3118
)

// A client is one session at one site. Methods that return an error may be called from any goroutine; the others
// end the test when they fail.
type client struct {
	t          testing.TB
	site       int
	pool       *sql.DB
	connection *sql.Conn
	// cancel interrupts a statement that still runs, which closing would wait for.
	alive  context.Context
	cancel context.CancelFunc
}

func (d *database) dial(site int, settings ...string) (*client, error) {
	pool, err := localcluster.Open(d.sites.Site(site).SQL, d.name)
	if err != nil {
		return nil, err
	}
	c := &client{t: d.t, site: site, pool: pool}
	c.alive, c.cancel = context.WithCancel(context.Background())
	ctx, cancel := context.WithTimeout(c.alive, patience)
	defer cancel()
	if c.connection, err = pool.Conn(ctx); err == nil {
		err = c.try(settings...)
	}
	if err != nil {
		c.close()
		return nil, fmt.Errorf("connecting to site %d: %w", site, err)
	}
	return c, nil
}

func (c *client) close() {
	c.cancel()
	if c.connection != nil {
		c.connection.Close()
	}
	c.pool.Close()
}

// result runs one statement. With arguments it is a prepared statement.
func (c *client) result(statement string, arguments ...any) (sql.Result, error) {
	ctx, cancel := context.WithTimeout(c.alive, patience)
	defer cancel()
	result, err := c.connection.ExecContext(ctx, statement, arguments...)
	return result, c.explain(statement, err)
}

func (c *client) explain(statement string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("site %d: %.200s: %w", c.site, statement, err)
}

// try runs statements up to the first that fails.
func (c *client) try(statements ...string) error {
	for _, statement := range statements {
		if _, err := c.result(statement); err != nil {
			return err
		}
	}
	return nil
}

func (c *client) exec(statements ...string) {
	c.t.Helper()
	must(c.t, c.try(statements...))
}

// start is try in the background, for statements that will wait.
func (c *client) start(statements ...string) <-chan error {
	done := make(chan error, 1)
	go func() { done <- c.try(statements...) }()
	return done
}

// query returns a result's values as text.
func (c *client) query(statement string, arguments ...any) ([][]string, error) {
	ctx, cancel := context.WithTimeout(c.alive, patience)
	defer cancel()
	rows, err := c.connection.QueryContext(ctx, statement, arguments...)
	if err != nil {
		return nil, c.explain(statement, err)
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return nil, c.explain(statement, err)
	}
	values, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	var table [][]string
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return nil, c.explain(statement, err)
		}
		row := make([]string, len(values))
		for i, value := range values {
			if row[i] = value.String; !value.Valid {
				row[i] = "NULL"
			}
		}
		table = append(table, row)
	}
	return table, c.explain(statement, rows.Err())
}

func (c *client) rows(query string, arguments ...any) [][]string {
	c.t.Helper()
	rows, err := c.query(query, arguments...)
	must(c.t, err)
	return rows
}

// text returns a result on one line, as in "1 one; 2 two".
func (c *client) text(query string, arguments ...any) string {
	c.t.Helper()
	return oneLine(c.rows(query, arguments...))
}

func oneLine(rows [][]string) string {
	lines := make([]string, len(rows))
	for i, row := range rows {
		lines[i] = strings.Join(row, " ")
	}
	return strings.Join(lines, "; ")
}

func (c *client) number(query string) int {
	c.t.Helper()
	return atoi(c.t, c.text(query))
}

func atoi(t testing.TB, text string) int {
	t.Helper()
	number, err := strconv.Atoi(text)
	must(t, err)
	return number
}

func (c *client) check(query, want string) error {
	rows, err := c.query(query)
	if got := oneLine(rows); err == nil && got != want {
		return c.explain(query, fmt.Errorf("got %q, want %q", got, want))
	}
	return err
}

func (c *client) want(query, want string) {
	c.t.Helper()
	must(c.t, c.check(query, want))
}

func (c *client) await(query, want string) {
	c.t.Helper()
	eventually(c.t, func() error { return c.check(query, want) })
}

// codeOf returns the code of a server's error, and 0 for nil or a broken connection.
func codeOf(err error) int {
	if failure, ok := errors.AsType[*mysql.MySQLError](err); ok {
		return int(failure.Number)
	}
	return 0
}

var sqlStates = map[int]string{codeDuplicate: "23000", codeNoSuchTable: "42S02", codeUnknown: "40003", codeRetry: "40001"}

// wantError checks an error's code and SQLSTATE, and that the server's message mentions some texts.
func wantError(t testing.TB, err error, code int, mentions ...string) {
	t.Helper()
	if codeOf(err) != code {
		t.Fatalf("got %v, want error %d", err, code)
	}
	failure, _ := errors.AsType[*mysql.MySQLError](err)
	if state, fixed := sqlStates[code]; fixed && string(failure.SQLState[:]) != state {
		t.Errorf("got %v, want SQLSTATE %s", err, state)
	}
	wantRefusal(t, err, mentions...)
}

// wantRefusal is wantError for an error whose code is not promised.
func wantRefusal(t testing.TB, err error, mentions ...string) {
	t.Helper()
	failure, ok := errors.AsType[*mysql.MySQLError](err)
	if !ok {
		t.Fatalf("got %v, want an error from the server that mentions %q", err, mentions)
	}
	wantMentions(t, failure.Message, mentions...)
}

func wantMentions(t testing.TB, text string, mentions ...string) {
	t.Helper()
	for _, mention := range mentions {
		if !strings.Contains(text, mention) {
			t.Errorf("%q is missing from: %s", mention, text)
		}
	}
}

// An outcome is what a client has been told of its transaction.
type outcome string

const (
	committed  outcome = "committed"
	rolledBack outcome = "rolled back"
	unknown    outcome = "unknown"
)

// outcomeOf interprets the answer to COMMIT. It fails for an error that COMMIT must not give.
func outcomeOf(answer error) (outcome, error) {
	switch code := codeOf(answer); {
	case answer == nil:
		return committed, nil
	case code == codeRetry, code == codeUnreachable:
		return rolledBack, nil
	case code == codeUnknown, code == 0 && !errors.Is(answer, context.DeadlineExceeded):
		return unknown, nil
	default:
		return unknown, answer
	}
}

// hear waits for the answer to a COMMIT.
func hear(t testing.TB, done <-chan error) outcome {
	t.Helper()
	told, err := outcomeOf(<-done)
	must(t, err)
	return told
}
