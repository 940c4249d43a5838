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
	"github.com/plenumdb/plenum/txn/lock"
)

// Options are fixed for a transaction when it begins.
type Options struct {
	// Connection, User and ReadOnly only describe the transaction in the site's status.
	Connection uint32
	User       string
	ReadOnly   bool

	Commit CommitSettings
	// Trace records the transaction's messages and log writes for Site.Trace.
	Trace bool
	// Internal marks a schema change, or the site's own work. It ignores Commit, and crash points let it pass.
	Internal bool
	// Patron is the transaction that holds the table locks of this one's session, or 0.
	Patron id.Txn
	// Retries counts the earlier attempts at the same work that have failed. After a few, the transaction takes
	// locks in place of a timestamp, so that it cannot come too late for ever.
	Retries int
}

const defaultLockTimeout = 50 * time.Second

// Tx is a transaction at its home. Reads may run at the same time as each other, and all else one call at a time.
// It must end with Commit or Rollback.
type Tx struct {
	site    *Site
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
	catalog   *catalog.Catalog
	snapshot  snapshot
	order     standing
	permitted permitted
	// protocol is how the transaction commits, once that is chosen.
	protocol metrics.Protocol

	// mu guards the rest.
	mu          sync.Mutex
	statement   string
	lockTimeout time.Duration
	// failure is why the transaction can no longer commit.
	failure           error
	committing, ended bool
	// grants has an entry for each participant that may hold a branch. It is 0 until one has said that it does.
	grants map[id.Participant]uint64
	// exclusive holds the keys that are locked wherever their fragment's rule demands it for a write.
	exclusive lock.Set
	// underWay holds the steps of the requests that have not returned.
	underWay   []uint64
	step, work uint64
}

// Begin starts a transaction. No other site hears of it before it reads or writes.
func (s *Site) Begin(options Options) *Tx {
	if options.Internal {
		options.Commit = CommitSettings{}
	}
	tx := &Tx{site: s, options: options, started: time.Now(), began: s.clock.Now(), lockTimeout: defaultLockTimeout}
	s.ledger.enter(tx)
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

var errEnded = fail(Retry, "the transaction has ended")

// end finishes the transaction at its home. It stays in the ledger until its participants have been told, since
// the sweep that would otherwise find them has to assume that it is in doubt.
func (tx *Tx) end(inDoubt bool) {
	tx.mu.Lock()
	ended, joined := tx.ended, len(tx.grants) > 0
	tx.ended, tx.failure = true, errEnded
	tx.mu.Unlock()
	tx.dropPermitted(anyPermit)
	switch {
	case ended:
	case joined:
		tx.site.background.Go(func() {
			tx.release(inDoubt)
			tx.site.ledger.strike(tx)
		})
	default:
		tx.site.ledger.strike(tx)
	}
}

// doom records why the transaction cannot commit, unless there is a reason already, and returns the reason.
func (tx *Tx) doom(reason error) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.failure == nil {
		tx.failure = reason
	}
	return tx.failure
}

// noted returns an error for the caller, and dooms the transaction if the error is of a kind that ends it.
func (tx *Tx) noted(err error) error {
	if failure, ok := errors.AsType[*Error](err); ok && failure.endsTransaction() {
		return tx.doom(err)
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
