package assembly

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/cluster/faults"
	"github.com/plenumdb/plenum/cluster/groups"
	"github.com/plenumdb/plenum/cluster/inquiry"
	"github.com/plenumdb/plenum/cluster/members"
	"github.com/plenumdb/plenum/cluster/move"
	"github.com/plenumdb/plenum/cluster/settle"
	"github.com/plenumdb/plenum/cluster/status"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/catalogcache"
	"github.com/plenumdb/plenum/txn/deadlock"
	"github.com/plenumdb/plenum/txn/locate"
	"github.com/plenumdb/plenum/txn/participant"
	"github.com/plenumdb/plenum/txn/trace"
)

// groupGrace is how long a Raft group outlives its last fragment.
const groupGrace = 10 * time.Second

// parts are all that a site has between its disk and network below, and its clients above.
type parts struct {
	config Config
	node   *transport.Node
	store  *storage.Store
	log    *slog.Logger

	catalog      catalogcache.Syncer
	groups       *replication.Host
	roster       *members.Roster
	gate         *members.Gate
	traces       *trace.Recorder
	detector     *deadlock.Detector
	participants *participant.Host
	home         *txn.Home

	runner     *groups.Runner
	collector  groups.Collector
	entrance   *members.Entrance
	controller *members.Controller
	site       *cluster.Site
}

// wire makes the parts from the bottom up, and starts none. It refuses a site that the stored catalog does not want.
func wire(config Config, identity storage.Identity, node *transport.Node, store *storage.Store) (*parts, error) {
	p := &parts{config: config, node: node, store: store, log: config.Storage.Log}
	cache := catalogcache.New(node, slices.Collect(maps.Keys(identity.Members)), participant.LoadCatalog(store, catalog.Empty()))
	p.groups = replication.NewHost(node, store, p.log, config.RaftLogEntries)
	p.catalog = catalogcache.Syncer{Cache: cache, Locator: locate.New(node, p.groups, cache.GroupSites)}
	p.roster = members.NewRoster(identity, node, store, cache, p.groups)
	if err := cmp.Or(context.Cause(p.roster.Membership()), p.roster.CheckAddress()); err != nil {
		return nil, err
	}
	p.gate = members.NewGate(p.roster)
	p.logRecovery()
	p.wireTransactions()
	p.wireCluster()
	return p, nil
}

func (p *parts) logRecovery() {
	names := []id.Participant{id.Disk(p.node.Self()), id.Catalog}
	for _, group := range p.catalog.Current().Groups {
		names = append(names, group.ID)
	}
	found := participant.Analyse(p.store, names)
	p.log.Info("recovered", "redone", found.Redone, "dropped", found.Dropped, "in_doubt", found.InDoubt)
}

func (p *parts) wireTransactions() {
	p.traces = trace.NewRecorder(p.node.Clock())
	p.detector = deadlock.New(p.node, func() time.Duration {
		return time.Duration(p.catalog.Current().Setting(catalog.DeadlockPeriod)) * time.Millisecond
	})
	p.participants = participant.NewHost(participant.Config{
		Node: p.node, Store: p.store, Groups: p.groups, Locator: p.catalog.Locator, Traces: p.traces,
		WaitBegan: p.detector.WaitBegan, Admit: p.gate.Admit, Dropped: p.catalog.Dropped, Crash: p.config.Crash,
	})
	p.home = txn.NewHome(txn.Config{
		Node: p.node, Store: p.store, Groups: p.groups, Catalog: p.catalog, Coordinator: p.participants, Traces: p.traces,
	})
}

func (p *parts) wireCluster() {
	node, home, locator := p.node, p.home, p.catalog.Locator
	inquirer := inquiry.New(node, p.catalog, p.participants, home.Active())
	editor := members.Editor{Home: home, Roster: p.roster, Log: p.log}
	placer := groups.Placer{Home: home, Catalog: p.catalog.Cache}
	p.runner = &groups.Runner{
		Self: node.Self(), Store: p.store, Catalog: p.catalog.Cache, Groups: p.groups, Participants: p.participants,
		RaftLog: p.raftLog, Log: p.log,
	}
	p.collector = groups.Collector{Home: home, Node: node, Inquirer: inquirer, InCharge: p.roster.LeadsCatalog}
	if !p.config.KeepGroups {
		p.collector.Grace = groupGrace
	}
	p.entrance = members.NewEntrance(home, p.roster, p.gate, p.log)
	p.controller = members.NewController(editor, inquirer)
	p.site = &cluster.Site{
		Home: home, CatalogLease: cluster.NewCatalogLease(p.catalog),
		Members: p.roster, Removals: members.Remover{Controller: p.controller}, Placer: placer,
		Moves:   move.NewHost(move.Config{Node: node, Home: home, Roster: p.roster, Placer: placer, Runner: p.runner}),
		Settler: settle.Settler{Node: node, Editor: editor, Inquirer: inquirer, Locator: locator, Messenger: p.participants},
		Status: status.NewSurveyor(status.Config{
			Node: node, Sources: []status.Source{p.participants, home}, Detector: p.detector, Traces: p.traces, Groups: p.groups, Store: p.store,
		}),
		Health:  status.Health{Home: home, Roster: p.roster, Entrance: p.entrance, Locator: locator},
		Clients: status.NewClients(node, locator),
		Faults:  faults.Injector{Node: node, Allowed: p.config.Crash != nil, ArmCrash: p.participants.CrashAt},
	}
	if p.site.Faults.Allowed || p.config.LinkFaults {
		node.AllowFaults()
	}
}

func (p *parts) raftLog(group id.Participant) replication.LogStore {
	return p.config.RaftLog(p.store, group)
}
