package session

import (
	"context"
	"errors"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

// A transaction is one that lasts beyond a statement.
type transaction struct {
	*txn.Tx
	options    txn.Options
	level      isolation
	savepoints []savepoint
}

type savepoint struct {
	name string
	mark txn.Savepoint
}

// transactions begin and end those of a session.
type transactions struct {
	site       *cluster.Site
	settings   *settings
	client     client
	tableLocks *tableLocks
	namedLocks *namedLocks

	// current is nil outside BEGIN and COMMIT, and during a statement in autocommit.
	current *transaction
	next    characteristics
	trace   commitTrace
}

// A client is whose transactions they are.
type client interface {
	ID() uint32
	Client() gms.Client
}

// options returns the settings for a transaction that starts now.
func (ts *transactions) options() txn.Options {
	options := txn.Options{
		Connection: ts.client.ID(), User: ts.client.Client().User, ReadOnly: ts.settings.readOnly, Commit: ts.settings.commit, Trace: ts.settings.trace,
	}
	if ts.next.readOnly != nil {
		options.ReadOnly = *ts.next.readOnly
	}
	options.Parent = ts.tableLocks.parentID()
	return options
}

// catalogOptions returns the settings for a transaction that changes schemas or accounts.
func (ts *transactions) catalogOptions() txn.Options {
	options := ts.options()
	options.Trace, options.ReadOnly = false, false
	return options
}

// commitBeforeChange is the implicit commit before a change of schemas or accounts.
func (ts *transactions) commitBeforeChange(ctx context.Context) error {
	if ts.readOnly() {
		return errReadOnly
	}
	return ts.commit(ctx)
}

// readOnly tells whether the session is barred from changing schemas and accounts.
func (ts *transactions) readOnly() bool {
	if ts.current != nil {
		return ts.current.options.ReadOnly
	}
	return ts.options().ReadOnly
}

func (ts *transactions) begin(options txn.Options) {
	ts.current = &transaction{Tx: ts.site.Begin(options), options: options, level: ts.nextIsolation()}
	ts.next = characteristics{}
}

// beginUnlessAutocommit comes before a statement that starts a transaction when autocommit is off.
func (ts *transactions) beginUnlessAutocommit() {
	if ts.current == nil && !ts.settings.autocommit {
		ts.begin(ts.options())
	}
}

func (ts *transactions) nextIsolation() isolation {
	if ts.next.level != nil {
		return *ts.next.level
	}
	return ts.settings.isolation
}

// setNext takes the words of a SET TRANSACTION that is for the next transaction only.
func (ts *transactions) setNext(words string) error {
	if ts.current != nil {
		return sqlerror.New(sqlerror.InsideTransaction, "Transaction characteristics can't be changed while a transaction is in progress")
	}
	if level, ok := strings.CutPrefix(words, "isolation level "); ok {
		ts.next.level = new(isolationNamed(level))
	} else if words == sqlparser.TxReadOnly || words == sqlparser.TxReadWrite {
		ts.next.readOnly = new(words == sqlparser.TxReadOnly)
	}
	return nil
}

// forOneStatement returns the options and the level of a statement in autocommit, which uses up what setNext chose.
func (ts *transactions) forOneStatement() (txn.Options, isolation) {
	options, level := ts.options(), ts.nextIsolation()
	ts.next = characteristics{}
	return options, level
}

// commit ends the session's transaction, if it has one, whether it succeeds or not.
func (ts *transactions) commit(ctx context.Context) error {
	ending := ts.current
	if ending == nil {
		return nil
	}
	ts.current = nil
	return ts.commitTx(ctx, ending.Tx, ending.options)
}

// commitTx commits only if the session still has its locks, since the client relies on them having kept others out.
func (ts *transactions) commitTx(ctx context.Context, tx *txn.Tx, options txn.Options) error {
	if options.Trace && !options.ReadOnly {
		ts.trace.follow(tx.ID())
	}
	err := ts.tableLocks.confirm(ctx)
	if err == nil {
		err = ts.namedLocks.confirm(ctx)
	}
	if err == nil {
		err = tx.Commit(ctx)
	}
	if err != nil {
		tx.Rollback()
	}
	return err
}

func (ts *transactions) rollback() {
	if ts.current != nil {
		ts.current.Rollback()
		ts.current = nil
	}
}

func (ts *transactions) control(ctx *gms.Context, control *syntax.Control) error {
	switch control.Verb {
	case syntax.Begin:
		return ts.start(ctx, control)
	case syntax.Commit, syntax.Rollback:
		return ts.end(ctx, control)
	case syntax.SetSavepoint:
		ts.beginUnlessAutocommit()
		if t := ts.current; t != nil {
			t.savepoints = slices.DeleteFunc(t.savepoints, func(old savepoint) bool { return strings.EqualFold(old.name, control.Savepoint) })
			t.savepoints = append(t.savepoints, savepoint{control.Savepoint, t.Savepoint()})
		}
		return nil
	}
	t, at := ts.current, -1
	if t != nil {
		at = slices.IndexFunc(t.savepoints, func(each savepoint) bool { return strings.EqualFold(each.name, control.Savepoint) })
	}
	if at < 0 {
		return sqlerror.New(sqlerror.DoesNotExist, "SAVEPOINT %s does not exist", control.Savepoint)
	}
	if control.Verb == syntax.RollbackToSavepoint {
		t.RollbackTo(t.savepoints[at].mark)
		at++
	}
	t.savepoints = t.savepoints[:at]
	return nil
}

func (ts *transactions) start(ctx *gms.Context, control *syntax.Control) error {
	if err := ts.commit(ctx); err != nil {
		return err
	}
	ts.tableLocks.release()
	options := ts.options()
	options.ReadOnly = control.ReadOnly || options.ReadOnly && !control.ReadWrite
	ts.begin(options)
	switch level := ts.current.level; {
	case !control.ConsistentSnapshot:
	case level == readCommitted || level == serializable && !options.ReadOnly:
		ctx.Warn(sqlerror.SnapshotIgnored, "WITH CONSISTENT SNAPSHOT was ignored: it needs REPEATABLE READ, or SERIALIZABLE and READ ONLY")
	default:
		if err := ts.current.Snapshot(ctx, nil); err != nil {
			ts.rollback()
			return err
		}
	}
	return nil
}

func (ts *transactions) end(ctx *gms.Context, control *syntax.Control) error {
	ending := ts.current
	if control.Verb == syntax.Commit {
		if err := ts.commit(ctx); err != nil {
			return err
		}
	} else if ending != nil {
		ending.RollbackAndWait()
		ts.current = nil
	}
	if !control.Chain {
		return nil
	}
	if ending != nil {
		ts.next = characteristics{readOnly: &ending.options.ReadOnly, level: &ending.level}
	}
	return ts.start(ctx, &syntax.Control{})
}

// asOneStatement runs several statements so that all of them have effect, or none.
func (ts *transactions) asOneStatement(ctx *gms.Context, run func() error) error {
	alone := ts.current == nil && ts.settings.autocommit
	if ts.current == nil {
		ts.begin(ts.options())
	}
	before := ts.current.Savepoint()
	err := run()
	switch {
	case alone && err == nil:
		return ts.commit(ctx)
	case alone:
		ts.rollback()
		// Nothing but these statements was lost, so they can be run again.
		if whole, ok := errors.AsType[lost](err); ok {
			return whole.error
		}
	case err != nil && ts.current != nil:
		ts.current.RollbackTo(before)
	}
	return err
}
