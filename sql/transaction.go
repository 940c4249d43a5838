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
	savepoints []savepoint
}

type savepoint struct {
	name string
	mark txn.Savepoint
}

// transactionOptions returns the settings for a transaction that starts now.
func (s *session) transactionOptions() txn.Options {
	options := txn.Options{
		Connection: s.ID(), User: rootUser, ReadOnly: s.settings.readOnly, Commit: s.settings.commit, Trace: s.settings.trace,
	}
	if s.nextReadOnly != nil {
		options.ReadOnly = *s.nextReadOnly
	}
	return options
}

func (s *session) begin(options txn.Options) {
	s.transaction, s.nextReadOnly = &transaction{Tx: s.site.Begin(options), options: options}, nil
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
	err := tx.Commit(ctx)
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
	options := s.transactionOptions()
	options.ReadOnly = control.ReadOnly || options.ReadOnly && !control.ReadWrite
	s.begin(options)
	switch {
	case !control.ConsistentSnapshot:
	case !options.ReadOnly:
		ctx.Warn(sqlerror.SnapshotIgnored, "WITH CONSISTENT SNAPSHOT needs READ ONLY; this transaction is serializable by locks")
	default:
		if err := s.transaction.Snapshot(ctx, nil); err != nil {
			s.rollback()
			return err
		}
	}
	return nil
}

func (s *session) end(ctx *gms.Context, control *syntax.Control) error {
	options := s.transactionOptions()
	if s.transaction != nil {
		options.ReadOnly = s.transaction.options.ReadOnly
	}
	if control.Verb == syntax.Rollback {
		s.rollback()
	} else if err := s.commit(ctx); err != nil {
		return err
	}
	if control.Chain {
		s.begin(options)
	}
	return nil
}
