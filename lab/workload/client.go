package workload

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/lab/history"
)

const (
	// transactionPatience is longer than the 10 s after which Plenum must itself give up on a statement.
	transactionPatience = 15 * time.Second
	// Lock waits are kept short, so that clients do not all end up behind one transaction in doubt.
	lockWaitSetting = "SET SESSION innodb_lock_wait_timeout = 3"

	errorOutcomeUnknown = 1180
	errorLockWait       = 1205
	errorRetry          = 1213
	errorUnreachable    = 1297
)

// errChangedMind makes a transaction roll back on purpose, so that there are aborted writes which nobody may read.
var errChangedMind = errors.New("rolled back by the client")

// client is one connection to one site, made anew whenever it breaks.
type client struct {
	workload *Workload
	site     int // from 0
	random   *rand.Rand
	// stop ends the client's pauses.
	stop       <-chan struct{}
	connection *sql.Conn
	// number tells the connection from all others of the run.
	number int
}

func (c *client) oneIn(n int) bool { return c.random.IntN(n) == 0 }

// rest pauses for a random time with the given mean.
func (c *client) rest(mean time.Duration) {
	sleep(c.stop, time.Duration(c.random.Int64N(int64(2*mean)+1)))
}

// connect makes sure of a connection, and now and then changes its settings.
func (c *client) connect(ctx context.Context) (err error) {
	var settings []string
	sessions := c.workload.config.Sessions
	if len(sessions) > 0 && c.connection == nil || len(sessions) > 1 && c.oneIn(10) {
		settings = sessions[c.random.IntN(len(sessions))]
	}
	if c.connection == nil {
		if c.connection, err = c.workload.sites[c.site].Conn(ctx); err != nil {
			return err
		}
		c.number = int(c.workload.connections.Add(1))
		settings = append([]string{"SET SESSION autocommit = 1", lockWaitSetting}, settings...)
	}
	return c.configure(ctx, settings)
}

func (c *client) configure(ctx context.Context, settings []string) error {
	for _, statement := range settings {
		if _, err := c.connection.ExecContext(ctx, statement); err != nil {
			c.disconnect()
			return fmt.Errorf("%s: %w", statement, err)
		}
	}
	return nil
}

// disconnect closes the connection for good: the pool must not hand out its settings or an open transaction.
func (c *client) disconnect() {
	if c.connection != nil {
		_ = c.connection.Raw(func(any) error { return driver.ErrBadConn }) // That error is the way to discard it.
		c.connection = nil
	}
}

// transact runs and records a transaction. In autocommit mode the body must send exactly one statement.
func (c *client) transact(ctx context.Context, mode history.Mode, body func(*transaction) error) error {
	ctx, cancel := context.WithTimeout(ctx, transactionPatience)
	defer cancel()
	if err := c.connect(ctx); err != nil {
		c.rest(retryPeriod)
		return err
	}
	record := &c.workload.record
	t := &transaction{ctx: ctx, client: c, Transaction: record.begin(c.site+1, mode)}
	t.Connection = c.number
	err := t.run(body)
	if err != nil {
		t.Error = err.Error()
	}
	record.end(t.Transaction, err)
	if err == nil {
		return nil
	}
	// Error 1205 leaves the transaction open, and after one that is not understood nothing is known of the session.
	if !errors.Is(err, errChangedMind) && !certainlyFailed(err) || t.exec("ROLLBACK") != nil {
		c.disconnect()
	}
	if !errors.Is(err, errChangedMind) && errorCode(err) != errorRetry {
		c.rest(retryPeriod)
	}
	return err
}

// errorCode is the server's error number, or 0 if the error is not the server's.
func errorCode(err error) int {
	var failure *mysql.MySQLError
	if errors.As(err, &failure) {
		return int(failure.Number)
	}
	return 0
}

// certainlyFailed tells whether an error promises that its statement had no effect.
func certainlyFailed(err error) bool {
	code := errorCode(err)
	return code == errorRetry || code == errorLockWait || code == errorUnreachable
}

// transaction is a transaction under way, and its record.
type transaction struct {
	history.Transaction
	ctx    context.Context
	client *client
}

func (t *transaction) run(body func(*transaction) error) error {
	t.Outcome = history.Aborted
	if t.Mode == history.Autocommit {
		return t.conclude(body(t))
	}
	begin := "BEGIN"
	if t.Mode == history.Snapshot {
		begin = "START TRANSACTION READ ONLY"
	}
	if err := t.exec(begin); err != nil {
		return err
	}
	if err := body(t); err != nil {
		return err
	}
	return t.conclude(t.exec("COMMIT"))
}

// conclude draws the outcome from the answer to the statement that commits.
func (t *transaction) conclude(err error) error {
	if err == nil {
		t.Outcome = history.Committed
	} else if t.Writes() && !certainlyFailed(err) {
		t.Outcome = history.Unknown
	}
	return err
}

func (t *transaction) exec(statement string) error {
	_, err := t.client.connection.ExecContext(t.ctx, statement)
	return err
}

// write records an operation before it sends its statements, since they may take effect without an answer.
func (t *transaction) write(op history.Op, statements ...string) error {
	t.Ops = append(t.Ops, op)
	for _, statement := range statements {
		if err := t.exec(statement); err != nil {
			return err
		}
	}
	return nil
}

// read records an operation with the rows of all its queries. Each returns a key and numbers separated by spaces.
func (t *transaction) read(op history.Op, queries ...string) error {
	for _, query := range queries {
		rows, err := t.query(query)
		if err != nil {
			return err
		}
		op.Rows = append(op.Rows, rows...)
	}
	t.Ops = append(t.Ops, op)
	return nil
}

func (t *transaction) query(query string) ([]history.Row, error) {
	rows, err := t.client.connection.QueryContext(t.ctx, query)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var result []history.Row
	for rows.Next() {
		var row history.Row
		var text sql.NullString
		if err := rows.Scan(&row.Key, &text); err != nil {
			return nil, err
		}
		for field := range strings.FieldsSeq(text.String) {
			value, err := strconv.Atoi(field)
			if err != nil {
				value = garbage
			}
			row.Values = append(row.Values, value)
		}
		if len(row.Values) == 0 {
			row.Values = []int{garbage}
		}
		result = append(result, row)
	}
	return result, rows.Err()
}

// garbage stands for a value that is no number. Nobody writes it, so the checker reports it.
const garbage = -1 << 31

// dawdle sometimes pauses between two statements, which lets other transactions and faults come between them.
func (t *transaction) dawdle() {
	if t.Mode != history.Autocommit && t.client.oneIn(25) {
		t.client.rest(10 * time.Millisecond)
	}
}

// finish ends the body of a writing transaction, now and then with a rollback.
func (t *transaction) finish() error {
	if t.dawdle(); t.Mode == history.Locking && t.client.oneIn(25) {
		return errChangedMind
	}
	return nil
}

// anyMode picks one of the three ways to run a single read.
func (c *client) anyMode() history.Mode {
	return []history.Mode{history.Autocommit, history.Snapshot, history.Locking}[c.random.IntN(3)]
}
