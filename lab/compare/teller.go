package compare

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/go-sql-driver/mysql"
)

const accountsTable, probesTable = "bank.accounts", "bank.probes"

// An outcome is what a client is told of its transaction.
type outcome uint8

const (
	committed outcome = iota
	aborted
	unknown
)

// A change adds to the balance of one row. With an amount of 0 the row is only read.
type change struct{ id, amount int }

// A teller runs transactions on one table, over one connection.
type teller struct {
	connection   *sql.Conn
	read, update *sql.Stmt
	// broken holds once the connection is lost.
	broken bool
}

func (r *run) newTeller(ctx context.Context, site int, table string) (*teller, error) {
	connection, err := r.pools[site].Conn(ctx)
	if err != nil {
		return nil, err
	}
	t := &teller{connection: connection}
	// A client gives up on a blocked row soon, as an application would, and so shows what else still works.
	_, err = connection.ExecContext(ctx, r.protocol.Statement()+", innodb_lock_wait_timeout = 1")
	if err == nil {
		t.read, err = connection.PrepareContext(ctx, "SELECT balance FROM "+table+" WHERE id = ?")
	}
	if err == nil {
		t.update, err = connection.PrepareContext(ctx, "UPDATE "+table+" SET balance = balance + ? WHERE id = ?")
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

func (t *teller) close() { t.connection.Close() }

// transact runs one serializable transaction. It fails only for an answer that no fault explains.
func (t *teller) transact(ctx context.Context, changes ...change) (outcome, error) {
	_, err := t.connection.ExecContext(ctx, "BEGIN")
	for i := 0; i < len(changes) && err == nil; i++ {
		if c := changes[i]; c.amount == 0 {
			err = t.read.QueryRowContext(ctx, c.id).Scan(new(int64))
		} else {
			_, err = t.update.ExecContext(ctx, c.amount, c.id)
		}
	}
	if err != nil {
		if _, lost := t.connection.ExecContext(ctx, "ROLLBACK"); lost != nil {
			t.broken = true
		}
		_, err = judge(err)
		return aborted, err
	}
	if _, err = t.connection.ExecContext(ctx, "COMMIT"); err == nil {
		return committed, nil
	}
	_, answered := errors.AsType[*mysql.MySQLError](err)
	t.broken = !answered
	return judge(err)
}

// The errors that conflicts and faults give.
const (
	codeOutcomeUnknown = 1180
	codeLockTimeout    = 1205
	codeRetry          = 1213
	codeUnreachable    = 1297
	codeStaleSchema    = 1412
)

// judge tells what an error means if it is the answer to COMMIT.
func judge(err error) (outcome, error) {
	answer, answered := errors.AsType[*mysql.MySQLError](err)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return aborted, errors.New("an account is missing")
	case !answered || answer.Number == codeOutcomeUnknown:
		return unknown, nil
	}
	switch answer.Number {
	case codeLockTimeout, codeRetry, codeUnreachable, codeStaleSchema:
		return aborted, nil
	}
	return unknown, fmt.Errorf("a client got an answer that no fault explains: %w", err)
}
