package session

import (
	"context"
	"log/slog"
	"slices"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/txn"
)

// namedLocks are a session's locks of GET_LOCK.
//
// They live in the memory of the catalog's leader, so a failover frees them for others. A client of MySQL takes such a
// lock to last as long as its connection. Therefore a session that has lost them runs no further statement, commits
// nothing, and has its connection closed.
type namedLocks struct {
	site    *cluster.Site
	process *Process
	log     *slog.Logger
	// options returns those of a transaction of the session.
	options func() txn.Options

	// held are in the order in which they were taken. None is lost unless the first is.
	held []*namedLock
	// endWatch is set while the first is watched.
	endWatch func()
}

type namedLock struct {
	name string
	// parent is a transaction that does nothing but hold the lock.
	parent *txn.Parent
	count  int64
}

const (
	maxNamedLocks = 1024
	// watchPeriod is how soon an idle session finds that its locks are lost.
	watchPeriod = 300 * time.Millisecond
)

var _ adapter.NamedLocks = (*namedLocks)(nil)

func (n *namedLocks) find(name string) int {
	return slices.IndexFunc(n.held, func(lock *namedLock) bool { return lock.name == name })
}

// lockCounts says how often a session has taken each of its locks.
type lockCounts map[*namedLock]int64

func (n *namedLocks) counts() lockCounts {
	if len(n.held) == 0 {
		return nil
	}
	counts := make(lockCounts, len(n.held))
	for _, lock := range n.held {
		counts[lock] = lock.count
	}
	return counts
}

// anyFreed tells whether one of the locks has since been given up, which cannot be taken back.
func (c lockCounts) anyFreed() bool {
	for lock := range c {
		if lock.count == 0 {
			return true
		}
	}
	return false
}

// restore takes back the calls of a failed attempt at a statement, which must have freed no earlier lock.
func (n *namedLocks) restore(before lockCounts) {
	for _, lock := range slices.Clone(n.held) {
		if lock.count = before[lock]; lock.count == 0 {
			n.free(lock)
		}
	}
}

func (n *namedLocks) free(lock *namedLock) {
	at := slices.Index(n.held, lock)
	if n.held = slices.Delete(n.held, at, at+1); at == 0 {
		n.watch()
	}
	lock.parent.Release()
}

func (n *namedLocks) confirm(ctx context.Context) error {
	if len(n.held) == 0 {
		return nil
	}
	err := n.held[0].parent.Confirm(ctx)
	if err == nil || ctx.Err() != nil {
		return err
	}
	return sqlerror.New(mysql.ERAbortingConnection,
		"The lock '%s' of GET_LOCK was lost; the transaction was rolled back and the connection will be closed (%v)", n.held[0].name, err)
}

func (n *namedLocks) GetLock(ctx *gms.Context, name string, timeout time.Duration) (bool, error) {
	if at := n.find(name); at >= 0 {
		n.held[at].count++
		return true, nil
	}
	if len(n.held) == maxNamedLocks {
		return false, sqlerror.New(mysql.EROutOfResources, "A connection may hold at most %d locks of GET_LOCK", maxNamedLocks)
	}
	parent := n.site.BeginParent(n.options(), ctx.Query(), timeout)
	err := parent.LockName(ctx, name)
	if err == nil {
		// The earlier locks may have been lost during the wait.
		err = n.confirm(ctx)
	}
	if err != nil {
		parent.Release()
		return false, namedLockError(err)
	}
	parent.Acquired(ctx)
	if n.held = append(n.held, &namedLock{name, parent, 1}); len(n.held) == 1 {
		n.watch()
	}
	return true, nil
}

// namedLockError keeps the failure of a parent transaction from passing for one of the session's transaction.
func namedLockError(err error) error {
	switch kind, ours := kindOf(err); {
	case !ours:
		return err
	case kind == txn.LockTimeout:
		return nil
	case kind == txn.Deadlock:
		return sqlerror.New(sqlerror.NamedLockDeadlock,
			"Deadlock found when trying to get user-level lock; try rolling back transaction/releasing locks and restarting lock acquisition.")
	}
	return sqlerror.New(sqlerror.Unreachable, "The site that keeps named locks did not answer; try again (%v)", err)
}

func (n *namedLocks) ReleaseLock(name string) bool {
	at := n.find(name)
	if at < 0 {
		return false
	}
	lock := n.held[at]
	if lock.count--; lock.count == 0 {
		n.free(lock)
	}
	return true
}

func (n *namedLocks) ReleaseAllLocks() (count int64) {
	held := n.held
	n.held = nil
	n.watch()
	for _, lock := range held {
		count, lock.count = count+lock.count, 0
		lock.parent.Release()
	}
	return count
}

func (n *namedLocks) LockHolder(ctx *gms.Context, name string) (uint32, error) {
	connection, err := n.site.NamedLockOwner(ctx, name)
	return connection, namedLockError(err)
}

// watch follows a change of the first lock.
func (n *namedLocks) watch() {
	if n.endWatch != nil {
		n.endWatch()
	}
	if n.endWatch = nil; len(n.held) == 0 {
		return
	}
	ctx, cancel := context.WithCancel(n.process.conn.Context())
	ended, parent := make(chan struct{}), n.held[0].parent
	n.endWatch = func() {
		cancel()
		<-ended
	}
	go func() {
		defer close(ended)
		for {
			select {
			case <-time.After(watchPeriod):
			case <-ctx.Done():
				return
			}
			if err := parent.Confirm(ctx); err != nil && ctx.Err() == nil {
				n.log.Warn("closing a connection whose locks of GET_LOCK were lost", "connection", n.process.id, "cause", err)
				n.process.conn.Close()
				return
			}
		}
	}()
}
