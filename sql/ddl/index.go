package ddl

import (
	"context"
	"errors"
	"reflect"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/txn"
)

// An index of more than one batch is filled by transactions of their own, which pass the locks of the change. Nobody
// reads their entries before the change commits. In case it never does, the catalog first lists the index as
// unfinished, which keeps its id from being given again and has the table's next change purge it.

// sideWait is how long the record of unfinished indexes waits for a lock. The table is locked meanwhile, and the
// search for deadlocks does not know that the change waits too.
const sideWait = 2 * time.Second

// fillIndexes writes the entries of new indexes. The table must be locked.
func (c *change) fillIndexes(key string, table *planner.Table, indexes []*planner.Index) error {
	filler := table.NewFiller(c.tx, indexes)
	last, err := filler.Read(c.ctx)
	if err != nil {
		return err
	}
	write := func() error { return filler.Write(c.ctx, c.tx) }
	// A transaction has one parent, which under LOCK TABLES is taken.
	if !last && filler.Local() && !table.Temporary() && c.Options.Parent == 0 {
		if err := c.recordUnfinished(key, table.LastIndexID, indexes); err != nil {
			return err
		}
		write = func() error { return c.commitBatch(filler) }
	}
	for {
		if err := write(); err != nil || last {
			return err
		}
		if last, err = filler.Read(c.ctx); err != nil {
			return err
		}
	}
}

// aside runs a transaction that commits whatever becomes of the change. An outcome that is unknown is that of the
// side transaction alone, so the change has surely failed.
func (c *change) aside(lockTimeout time.Duration, work func(*txn.Tx) error) error {
	options := c.Options
	options.Parent = c.tx.ID()
	tx := c.Site.Begin(options)
	defer tx.Rollback()
	tx.BeginStatement(c.statement.Text, lockTimeout)
	err := work(tx)
	if err == nil {
		err = tx.Commit(c.ctx)
	}
	if failure, ok := errors.AsType[*txn.Error](err); ok && (failure.Kind == txn.OutcomeUnknown || failure.Kind == txn.LockTimeout) {
		return &txn.Error{Kind: txn.Retry, Text: "the index could not be filled: " + failure.Text}
	}
	return err
}

func (c *change) commitBatch(filler *planner.Filler) error {
	return c.aside(c.LockTimeout, func(tx *txn.Tx) error {
		if err := filler.Lock(c.ctx, tx); err != nil {
			return err
		}
		return filler.Write(c.ctx, tx)
	})
}

func (c *change) recordUnfinished(key string, lastID uint32, indexes []*planner.Index) error {
	table := c.base.Tables[key].Clone()
	table.LastIndexID = lastID
	for _, index := range indexes {
		table.Unfinished = append(table.Unfinished, index.ID)
	}
	with := func(old *catalog.Catalog) *catalog.Catalog {
		next := old.Clone()
		next.Tables[key] = table
		return next
	}
	c.unfinished = key
	err := c.aside(sideWait, func(tx *txn.Tx) error {
		current, err := tx.LockCatalog(c.ctx)
		if err != nil {
			return err
		}
		if !reflect.DeepEqual(current.Tables[key], c.base.Tables[key]) {
			return errOvertaken
		}
		return tx.SetCatalog(with(current))
	})
	c.base = with(c.base)
	return err
}

// purgeUnfinished tries to remove what a failed change has left, even if its client is gone.
func (c *change) purgeUnfinished() {
	changer := c.Changer
	changer.LockTimeout = sideWait
	// If this fails, the table's next change does it.
	_, _ = changer.attempt(c.ctx.WithContext(context.WithoutCancel(c.ctx)), c.statement.Text, func(purge *change) error {
		if purge.next.Tables[c.unfinished] == nil {
			return nil
		}
		return purge.edit(c.unfinished, func(table *catalog.Table) { table.Unfinished = nil })
	})
}
