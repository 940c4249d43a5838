package assembly

import (
	"context"
	"sync"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/participant"
)

// start starts the Raft groups and the work in the background. Stop undoes that, also if start has failed.
func (p *parts) start() (stop func(), err error) {
	ctx, cancel := context.WithCancel(context.Background())
	var background sync.WaitGroup
	stop = func() {
		p.runner.Close()
		cancel()
		p.home.Interrupt()
		background.Wait()
		p.site.CatalogLease.Close()
		p.home.Close()
		p.groups.Close()
		p.participants.Close()
	}
	if err := p.runner.Start(p.catalog.Current()); err != nil {
		return stop, err
	}
	catalogGroup := replication.GroupConfig{
		ID: id.Catalog, Sites: p.roster.CatalogFounders(), Wanted: p.roster.CatalogMembers, Log: p.raftLog(id.Catalog),
	}
	if err := p.participants.StartGroup(catalogGroup, p.followCatalog); err != nil {
		return stop, err
	}
	p.participants.Start()
	for _, run := range []func(context.Context){p.detector.Run, p.keepHouse, p.entrance.Run, p.controller.Run, p.collector.Run} {
		background.Go(func() { run(ctx) })
	}
	return stop, nil
}

// followCatalog runs between the entries of the catalog's log. Whoever sees the new catalog finds its groups running and
// its sites known.
func (p *parts) followCatalog() {
	loaded := participant.LoadCatalog(p.store, p.catalog.Current())
	if loaded == p.catalog.Current() {
		return
	}
	if err := p.runner.Start(loaded); err != nil {
		p.store.Halt(err)
	}
	p.roster.Follow(loaded)
	p.catalog.Publish(loaded)
}

// keepHouse does the site's periodic work until ctx ends.
func (p *parts) keepHouse(ctx context.Context) {
	progress := p.store.Progress()
	defer progress.Save()
	clock.Every(ctx, txn.SweepPeriod, func() {
		progress.Save()
		if fault := p.home.Sweep(); fault != nil {
			p.log.Error("not serving", "reason", fault)
		}
		p.home.Active().Refuse(p.roster.ReasonToRefuse())
		p.runner.EraseDropped()
		p.participants.Sweep(ctx)
	})
}
