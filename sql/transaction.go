package sql

import (
	"context"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"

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

// transactionOptions returns the settings for a transaction that starts now.
func (s *session) transactionOptions() txn.Options {
	options := txn.Options{
		Connection: s.ID(), User: s.Client().User, ReadOnly: s.settings.readOnly, Commit: s.settings.commit, Trace: s.settings.trace,
	}
	if s.next.readOnly != nil {
		options.ReadOnly = *s.next.readOnly
	}
	if s.tableLocks != nil {
		options.Parent = s.tableLocks.holder.ID()
	}
	return options
}

// readOnly tells whether the session is barred from changing schemas and accounts.
func (s *session) readOnly() bool {
	if s.transaction != nil {
		return s.transaction.options.ReadOnly
	}
	return s.transactionOptions().ReadOnly
}

func (s *session) begin(options txn.Options) {
	s.transaction = &transaction{Tx: s.site.Begin(options), options: options, level: s.nextIsolation()}
	s.next = characteristics{}
}

// commit ends the session's transaction, if it has one, whether it succeeds or not.
func (s *session) commit(ctx context.Context) error {
	ending := s.transaction
	if ending == nil {
		return nil
	}
	s.transaction = nil
	return s.commitTx(ctx, ending.Tx, ending.options)
}

func (s *session) commitTx(ctx context.Context, tx *txn.Tx, options txn.Options) error {
	if options.Trace && !options.ReadOnly {
		s.traced, s.trace = tx.ID(), nil
	}
	err := s.tableLocks.confirm(ctx)
	if err == nil {
		err = s.namedLocks.confirm(ctx)
	}
	if err == nil {
		err = tx.Commit(ctx)
	}
	if err != nil {
		tx.Rollback()
	}
	return err
}

func (s *session) rollback() {
	if s.transaction != nil {
		s.transaction.Rollback()
		s.transaction = nil
	}
}

func (s *session) control(ctx *gms.Context, control *syntax.Control) error {
	switch control.Verb {
	case syntax.Begin:
		return s.start(ctx, control)
	case syntax.Commit, syntax.Rollback:
		return s.end(ctx, control)
	case syntax.SetSavepoint:
		if s.transaction == nil && !s.settings.autocommit {
			s.begin(s.transactionOptions())
		}
		if t := s.transaction; t != nil {
			t.savepoints = slices.DeleteFunc(t.savepoints, func(old savepoint) bool { return strings.EqualFold(old.name, control.Savepoint) })
			t.savepoints = append(t.savepoints, savepoint{control.Savepoint, t.Savepoint()})
		}
		return nil
	}
	t, at := s.transaction, -1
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

func (s *session) start(ctx *gms.Context, control *syntax.Control) error {
	if err := s.commit(ctx); err != nil {
		return err
	}
	s.unlockTables()
	options := s.transactionOptions()
	options.ReadOnly = control.ReadOnly || options.ReadOnly && !control.ReadWrite
	s.begin(options)
	switch level := s.transaction.level; {
	case !control.ConsistentSnapshot:
	case level == readCommitted || level == serializable && !options.ReadOnly:
		ctx.Warn(sqlerror.SnapshotIgnored, "WITH CONSISTENT SNAPSHOT was ignored: it needs REPEATABLE READ, or SERIALIZABLE and READ ONLY")
	default:
		if err := s.transaction.Snapshot(ctx, nil); err != nil {
			s.rollback()
			return err
		}
	}
	return nil
}

func (s *session) end(ctx *gms.Context, control *syntax.Control) error {
	ending := s.transaction
	if control.Verb == syntax.Commit {
		if err := s.commit(ctx); err != nil {
			return err
		}
	} else if ending != nil {
		ending.RollbackAndWait()
		s.transaction = nil
	}
	if !control.Chain {
		return nil
	}
	if ending != nil {
		s.next = characteristics{readOnly: &ending.options.ReadOnly, level: &ending.level}
	}
	return s.start(ctx, &syntax.Control{})
}
