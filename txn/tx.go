package txn

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/metrics"
	"github.com/plenumdb/plenum/txn/leaseholder"
	"github.com/plenumdb/plenum/txn/lock"
)

// Options are fixed for a transaction when it begins.
type Options struct {
	// Connection, User and ReadOnly only describe the transaction in the site's status.
	Connection uint32
	User       string
	ReadOnly   bool

	Commit CommitSettings
	// Trace records the transaction's messages and log writes, for plenum.last_commit and the console.
	Trace bool
	// Internal marks a schema change, or the site's own work. It ignores Commit, and crash points let it pass.
	Internal bool
	// Parent is the transaction that holds the table locks of this one's session, or 0.
	Parent id.Txn
	// Retries counts the earlier attempts at the same work that have failed. After a few, the transaction takes
	// locks in place of a timestamp, so that it cannot come too late for ever.
	Retries int
}

const defaultLockTimeout = 50 * time.Second

// Tx is a transaction at its home. Reads may run at the same time as each other, and all else one call at a time.
// It must end with Commit or Rollback.
type Tx struct {
	home    *Home
	id      id.Txn
	options Options
	started time.Time
	began   clock.Timestamp

	writes buffer
	// beforeStatement is what reads see of the writes, so that a statement does not meet its own.
	beforeStatement buffer
	// unlocked holds the writes whose keys were not locked exclusively when they were made.
	unlocked []write
	written  atomic.Uint64
	// scratch is set once the transaction may meet temporary fragments.
	scratch *Scratch
	// catalog is set in a schema change.
	catalog  *catalog.Catalog
	snapshot snapshot
	order    timestampState
	leased   leaseholder.Reader
	// protocol is how the transaction commits, once that is chosen.
	protocol metrics.Protocol

	// mu guards the rest.
	mu          sync.Mutex
	statement   string
	lockTimeout time.Duration
	// failure is why the transaction can no longer commit.
	failure           error
	committing, ended bool
	// branches has an entry for each participant that may hold a branch: its id, or 0 until the participant has said so.
	branches map[id.Participant]uint64
	// exclusive holds the keys that are locked wherever their fragment's rule demands it for a write.
	exclusive lock.Set
	// underWay holds the steps of the requests that have not returned.
	underWay   []uint64
	step, work uint64
}

// Begin starts a transaction. No other site hears of it before it reads or writes.
func (h *Home) Begin(options Options) *Tx {
	if options.Internal {
		options.Commit = CommitSettings{}
	}
	tx := &Tx{home: h, options: options, started: time.Now(), began: h.clock.Now(), lockTimeout: defaultLockTimeout}
	tx.leased.Open(h.leases, leaseLocker{tx})
	h.active.add(tx)
	return tx
}

// ID names the transaction.
func (tx *Tx) ID() id.Txn { return tx.id }

// BeginStatement marks the point that RollbackStatement returns to, and up to which reads see the writes.
func (tx *Tx) BeginStatement(text string, lockTimeout time.Duration) {
	tx.beforeStatement = tx.writes.frozen()
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.statement, tx.lockTimeout = text, lockTimeout
}

// RollbackStatement undoes the writes since BeginStatement. Their locks stay.
func (tx *Tx) RollbackStatement() { tx.writes = tx.beforeStatement.frozen() }

// Savepoint is the state of a transaction's writes at one moment.
type Savepoint struct{ writes buffer }

// Savepoint returns a point to roll back to, any number of times.
func (tx *Tx) Savepoint() Savepoint { return Savepoint{tx.writes.frozen()} }

// RollbackTo undoes the writes since the savepoint. Their locks stay.
func (tx *Tx) RollbackTo(savepoint Savepoint) {
	tx.writes, tx.beforeStatement = savepoint.writes.frozen(), savepoint.writes.frozen()
}

// Rollback drops the writes and has the locks released, without waiting for that. After the end it does nothing.
func (tx *Tx) Rollback() {
	tx.countRollback()
	tx.end(false)
}

var errEnded = Errorf(Retry, "the transaction has ended")

// end finishes the transaction at its home. It stays among the active ones until its participants have been told, since
// the sweep that would otherwise find them has to assume that it is in doubt.
func (tx *Tx) end(inDoubt bool) {
	tx.mu.Lock()
	ended, joined := tx.ended, len(tx.branches) > 0
	tx.ended, tx.failure = true, errEnded
	tx.mu.Unlock()
	tx.leased.Close()
	switch {
	case ended:
	case joined:
		tx.home.releasing.Go(func() {
			tx.release(inDoubt)
			tx.home.active.remove(tx)
		})
	default:
		tx.home.active.remove(tx)
	}
}

// failed returns why the transaction can no longer commit, or nil.
func (tx *Tx) failed() error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	return tx.failure
}

// abort records why the transaction cannot commit, unless there is a reason already, and returns the reason. Its locks
// stay until it is rolled back.
func (tx *Tx) abort(reason error) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.failure == nil {
		tx.failure = reason
	}
	return tx.failure
}

// noted returns an error for the caller, and aborts the transaction if the error is of a kind that ends it.
func (tx *Tx) noted(err error) error {
	if failure, ok := errors.AsType[*Error](err); ok && failure.endsTransaction() {
		return tx.abort(err)
	}
	return err
}

// Nest runs a statement within the running one. It sees all writes so far, and is undone by itself if it fails.
// Afterwards the outer statement's reads see what they saw before.
func (tx *Tx) Nest(statement func() error) error {
	outer := tx.beforeStatement
	defer func() { tx.beforeStatement = outer }()
	tx.beforeStatement = tx.writes.frozen()
	err := statement()
	if err != nil {
		tx.RollbackStatement()
	}
	return err
}
