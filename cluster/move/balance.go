package move

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/txn"
)

const (
	// Balancing is the reason of the balancer's moves.
	Balancing = "balancing"

	period = 4 * clock.Beat
	// balancerPatience is how long a table that is locked holds up the others.
	balancerPatience = 15 * time.Second
	// fragmentsPerMove bounds what one hold covers, and what is stored twice meanwhile.
	fragmentsPerMove = 8
	// A table whose move has failed is left alone for a while that doubles up to longestRest.
	longestRest = time.Minute
)

// Balance does a site's part in keeping data where it belongs, until ctx ends. While the site leads the catalog, it
// moves fragments and undoes the moves that were given up; two sites that both believe so do no harm. Every site frees
// its own disk of what is gone.
func (h *Host) Balance(ctx context.Context, log *slog.Logger) {
	var jobs sync.WaitGroup
	for _, job := range []func(context.Context){(&cleaner{host: h}).clean, (&balancer{host: h, log: log}).balance} {
		jobs.Go(func() {
			clock.Every(ctx, period, func() {
				if h.Roster.LeadsCatalog() {
					job(ctx)
				}
			})
		})
	}
	r := reclaimer{host: h, seen: h.Home.Catalog()}
	clock.Every(ctx, period, func() { r.reclaim(ctx) })
	jobs.Wait()
}

type balancer struct {
	host *Host
	log  *slog.Logger
	// even is a catalog in which there was nothing to do.
	even *catalog.Catalog
	// rests holds the tables whose last move failed, by id.
	rests map[uint32]rest
}

type rest struct {
	length time.Duration
	until  time.Time
}

func (b *balancer) balance(ctx context.Context) {
	if b.host.Home.Catalog() == b.even || b.host.Home.SyncCatalog(ctx) != nil {
		return
	}
	current, cluster := b.host.Home.Catalog(), b.host.Roster.Active()
	pending := steps(current, cluster)
	if len(pending) == 0 {
		if b.rests = nil; unevenBelow(current) == 0 || b.markEven(ctx, current) == nil {
			b.even = current
		}
		return
	}
	for _, s := range pending {
		if ctx.Err() != nil || !b.host.Roster.LeadsCatalog() || !slices.Equal(cluster, b.host.Roster.Active()) {
			return
		}
		if time.Now().After(b.rests[s.table.ID].until) && b.reachable(s) && !b.busy(ctx, s.table) {
			b.note(ctx, s.table, b.take(ctx, s))
		}
	}
}

// markEven records that the tables of a catalog are evened out, so that none moves for that until the sites change.
func (b *balancer) markEven(ctx context.Context, even *catalog.Catalog) error {
	tx := b.host.Home.Begin(txn.Options{Internal: true})
	defer tx.Rollback()
	tx.BeginStatement(Balancing, catalogWait)
	current, err := tx.LockCatalog(ctx)
	if err != nil {
		return err
	}
	next := current.Clone()
	next.Settings[catalog.Balanced] = &catalog.Setting{Value: even.Settings[catalog.SitesChanged].Value}
	return commitCatalog(ctx, tx, next)
}

// reachable tells whether a step is worth trying. Only copies that must leave their sites go where a site is down.
func (b *balancer) reachable(s step) bool {
	for _, fragment := range s.table.AllFragments() {
		target, moves := s.moves[fragment.ID]
		if !moves {
			continue
		}
		down := len(slices.DeleteFunc(slices.Clone(target.Sites), b.host.Roster.Up))
		urgent := !fits(fragment.Placement, fragment.Placement, true, b.host.Roster.Active())
		tolerant := target.Engine == catalog.Raft || target.Engine == catalog.Majority
		if down > 0 && (!urgent || !tolerant || 2*down >= len(target.Sites)) {
			return false
		}
	}
	return true
}

// busy tells whether somebody else is moving the table.
func (b *balancer) busy(ctx context.Context, table *catalog.Table) bool {
	return slices.ContainsFunc(b.host.List(ctx), func(status Status) bool { return status.Table == table.ID && status.Progress != nil })
}

// take carries out a step, a few fragments at a time unless the table's attribute changes with them.
func (b *balancer) take(ctx context.Context, s step) error {
	if s.attribute != s.table.Attribute {
		return b.run(ctx, s)
	}
	part := s
	for chunk := range slices.Chunk(slices.Sorted(maps.Keys(s.moves)), fragmentsPerMove) {
		part.moves = map[id.Fragment]catalog.Placement{}
		for _, fragment := range chunk {
			part.moves[fragment] = s.moves[fragment]
		}
		if err := b.run(ctx, part); err != nil {
			return err
		}
		// A change of anything else gives the remaining fragments new ids or new versions.
		part.table = b.host.Home.Catalog().Tables[catalog.TableKey(s.table.Database, s.table.Name)]
		if part.table == nil || part.table.Attribute != s.attribute {
			break
		}
	}
	return nil
}

func (b *balancer) run(ctx context.Context, s step) error {
	before := b.host.Home.Catalog()
	// A client's ALTER TABLE would have to start over, so the balancer gives way to one that begins meanwhile.
	yield := func(c *catalog.Catalog) error {
		for key, other := range c.Moves {
			if other.Table == s.table.ID && other.Reason != Balancing && before.Moves[key] == nil {
				return outdated("a client is altering the table")
			}
		}
		return nil
	}
	err := b.host.Run(ctx, s.plan(), Options{Reason: Balancing, Patience: balancerPatience, Check: yield})
	if err == nil {
		b.log.Info("moved", "table", s.table.Database+"."+s.table.Name, "fragments", len(s.moves))
	}
	return err
}

func (b *balancer) note(ctx context.Context, table *catalog.Table, err error) {
	if err == nil || ctx.Err() != nil || isKind(err, txn.SchemaChanged) {
		delete(b.rests, table.ID)
		return
	}
	if b.rests == nil {
		b.rests = map[uint32]rest{}
	}
	length := min(max(2*b.rests[table.ID].length, period), longestRest)
	b.rests[table.ID] = rest{length, time.Now().Add(length)}
	b.log.Warn("a move has failed, and will be tried again", "table", table.Database+"."+table.Name, "reason", err)
}
