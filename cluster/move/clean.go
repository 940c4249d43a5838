package move

import (
	"context"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn"
)

// Status is a move with what its site says of it.
type Status struct {
	*catalog.Move
	// Progress is nil if the site has given the move up, or has not answered.
	Progress *message.MoveProgress
	Answered bool
}

// List returns the recorded moves.
func (h *Host) List(ctx context.Context) (list []Status) {
	// A site posts a move before it records it, so the catalog has to be read first.
	recorded := h.Home.Catalog().Moves
	if len(recorded) == 0 {
		return nil
	}
	replies := transport.Moves.CallAll(ctx, h.Node, &message.Nothing{})
	for key, move := range recorded {
		status, posted := Status{Move: move, Answered: replies[move.Site] != nil}, replies[move.Site].GetMoves()
		if at := slices.IndexFunc(posted, func(p *message.MoveProgress) bool { return p.Key == key }); at >= 0 {
			status.Progress = posted[at]
		}
		list = append(list, status)
	}
	slices.SortFunc(list, func(a, b Status) int { return int(a.Targets[0].ID) - int(b.Targets[0].ID) })
	return list
}

// silence is how long a site may fail to answer before its moves are undone. To undo one too early only wastes it.
const silence = 3 * time.Second

// A cleaner undoes the moves that nobody works on.
type cleaner struct {
	host *Host
	// silentSince holds when each site with a move first failed to answer.
	silentSince map[id.Site]time.Time
}

func (c *cleaner) clean(ctx context.Context) {
	before := c.silentSince
	c.silentSince = map[id.Site]time.Time{}
	for _, status := range c.host.List(ctx) {
		if !status.Answered {
			since, known := before[status.Site]
			if !known {
				since = time.Now()
			}
			if c.silentSince[status.Site] = since; time.Since(since) < silence {
				continue
			}
		}
		if status.Progress == nil {
			_ = c.host.Undo(ctx, status.Move) // The record stays until its targets can be reached.
		}
	}
}

// Undo erases the targets of a move and its record, unless the move has finished.
func (h *Host) Undo(ctx context.Context, move *catalog.Move) error {
	tx := h.Home.Begin(txn.Options{Internal: true})
	defer tx.Rollback()
	tx.BeginStatement("undoing: "+move.Reason, catalogWait)
	if err := tx.LockFragments(ctx, move.Targets, true); err != nil {
		return err
	}
	current, err := tx.LockCatalog(ctx)
	if err != nil || current.Moves[move.Key()] == nil {
		return err
	}
	for _, target := range move.Targets {
		erase(tx, target)
	}
	next := current.Clone()
	delete(next.Moves, move.Key())
	return commitCatalog(ctx, tx, next)
}
