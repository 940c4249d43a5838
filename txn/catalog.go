package txn

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/participant"
)

// catalogWait is how long a site's copy of the catalog is given to reach a version that has committed.
const catalogWait = 5 * time.Second

// catalogCache is the site's decoded copy of the catalog.
type catalogCache struct {
	current atomic.Pointer[catalogState]
	// starting is held while groups are started, so that none starts once the site is closing.
	starting latch.Latch
}

type catalogState struct {
	*catalog.Catalog
	// replaced is closed when there is a newer one.
	replaced chan struct{}

	// These are worked out once, for the paths that every request takes.
	active, lost []id.Site
	groups       map[id.Participant]bool
	lastGroup    id.Participant
}

// publish makes a catalog the site's own, and has the transport follow it.
func (s *Site) publish(c *catalog.Catalog) {
	s.config.Store.SetAlone(Alone(s.config.Identity, c))
	s.node.SetMembers(roster(s.config.Identity, c))
	state := &catalogState{
		Catalog: c, replaced: make(chan struct{}),
		active: s.sitesIn(c, catalog.Active), lost: s.sitesIn(c, catalog.Lost),
		groups: map[id.Participant]bool{}, lastGroup: lastGroup(c),
	}
	for _, group := range c.Groups {
		state.groups[group.ID] = true
	}
	if old := s.catalog.current.Swap(state); old != nil {
		close(old.replaced)
	}
}

// Catalog returns the site's copy of the catalog, which may be behind.
func (s *Site) Catalog() *catalog.Catalog { return s.catalog.current.Load().Catalog }

// reloadCatalog runs between the entries of the catalog's log.
func (s *Site) reloadCatalog() {
	loaded := participant.LoadCatalog(s.config.Store, s.Catalog())
	if loaded == s.Catalog() {
		return
	}
	if err := s.startGroups(loaded); err != nil {
		s.config.Store.Halt(err)
	}
	s.publish(loaded)
}

func (s *Site) deadlockPeriod() time.Duration {
	return time.Duration(s.Catalog().Setting(catalog.DeadlockPeriod)) * time.Millisecond
}

// SyncCatalog returns once the site's copy of the catalog has every change that was acknowledged before the call.
func (s *Site) SyncCatalog(ctx context.Context) error {
	version, err := s.latestCatalog(ctx)
	if err == nil {
		_, err = s.awaitCatalog(ctx, s.ID(), version)
	}
	return s.explain(err, id.Catalog, 0)
}

// spreadCatalog returns once all sites that are up have the latest catalog. One that fails to get it in time is no
// danger: participants refuse its requests, and then it catches up.
func (s *Site) spreadCatalog(ctx context.Context) {
	if version, err := s.latestCatalog(ctx); err == nil {
		transport.AwaitCatalog.CallAll(ctx, s.node, version)
	}
}

func (s *Site) latestCatalog(ctx context.Context) (version *message.CatalogVersion, err error) {
	err = s.locator.Call(ctx, id.Catalog, func(site id.Site) (err error) {
		version, err = transport.CatalogVersion.Call(ctx, s.node, site, &message.Nothing{})
		return err
	})
	return version, err
}

func (s *Site) awaitCatalog(ctx context.Context, _ id.Site, wanted *message.CatalogVersion) (*message.Nothing, error) {
	timeout := time.After(catalogWait)
	for state := s.catalog.current.Load(); state.Version < wanted.Version; state = s.catalog.current.Load() {
		select {
		case <-state.replaced:
		case <-timeout:
			return nil, message.Fail(message.Cause_UNREACHABLE, "site %d is behind with the catalog", s.ID())
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
	return &message.Nothing{}, nil
}
