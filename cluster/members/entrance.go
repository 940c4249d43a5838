package members

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/catalogcache"
)

const retryPause = 100 * time.Millisecond

// Entrance brings its own site into the cluster at every start, and lets other sites in.
//
// A site enters in steps that all bear repeating. One that joins first asks any member for an introduction, which
// changes nothing, and makes its directory from it. Then, like a founder, it has its row written, with the name of that
// directory; from there on nobody else is heard under its id. The catalog's leader sends it the log, gives it a vote once
// it has caught up, and marks it active.
type Entrance struct {
	home     *txn.Home
	roster   *Roster
	gate     *Gate
	log      *slog.Logger
	identity storage.Identity
	ready    chan struct{}
}

// NewEntrance returns an entrance that answers applicants on the roster's node.
func NewEntrance(home *txn.Home, roster *Roster, gate *Gate, log *slog.Logger) *Entrance {
	e := &Entrance{home: home, roster: roster, gate: gate, log: log, identity: roster.identity, ready: make(chan struct{})}
	transport.Introduce.Handle(roster.node, e.introduce)
	transport.Enlist.Handle(roster.node, e.enlist)
	return e
}

// Ready is closed once the site is a full member and has been up to date with the catalog.
func (e *Entrance) Ready() <-chan struct{} { return e.ready }

// IsReady tells whether Ready is closed.
func (e *Entrance) IsReady() bool { return isClosed(e.ready) }

// Run makes the site ready, however long that takes, unless ctx or the site's membership ends first.
func (e *Entrance) Run(ctx context.Context) {
	for began, told := time.Now(), false; e.roster.Membership().Err() == nil; time.Sleep(retryPause) {
		err := e.tryToEnter(ctx)
		if ctx.Err() != nil {
			return
		} else if err == nil {
			close(e.ready)
			return
		}
		if !told && time.Since(began) > catalogcache.Patience {
			told = true
			for _, site := range e.roster.All() {
				err = errors.Join(err, e.roster.node.Trouble(site))
			}
			e.log.Warn("waiting for a majority of the cluster", "reason", err)
		}
	}
}

func (e *Entrance) tryToEnter(ctx context.Context) error {
	identity := e.identity
	self := &message.Applicant{Site: uint32(e.home.ID()), Peer: identity.Members[e.home.ID()], Disk: identity.Disk}
	if identity.Joined && e.home.Catalog().Site(e.home.ID()) == nil {
		if err := e.apply(ctx, self); err != nil {
			return err
		}
	}
	if err := e.home.SyncCatalog(ctx); err != nil {
		return err
	} else if err := context.Cause(e.roster.Membership()); err != nil {
		return err
	}
	e.gate.confirm()
	if row := e.home.Catalog().Site(e.home.ID()); row == nil || row.Disk != self.Disk || row.Peer != self.Peer {
		if _, err := e.enlist(ctx, e.home.ID(), self); err != nil {
			return err
		}
	}
	if e.home.Catalog().StateOf(e.home.ID()) == catalog.Joining {
		return errors.New("the site has no vote in the catalog's group yet")
	}
	return nil
}

// apply has any other site write this one's row.
func (e *Entrance) apply(ctx context.Context, self *message.Applicant) (err error) {
	for _, site := range e.roster.All() {
		if site == e.home.ID() {
			continue
		}
		if _, err = transport.Enlist.Call(ctx, e.roster.node, site, self); err == nil {
			break
		}
	}
	return err
}

// enlist writes the row of an applicant, and those that the founders lack.
func (e *Entrance) enlist(ctx context.Context, _ id.Site, applicant *message.Applicant) (*message.Nothing, error) {
	tx := e.home.Begin(txn.Options{Internal: true})
	defer tx.Rollback()
	current, err := tx.LockCatalogPart(ctx, sitesLock)
	if err != nil {
		return nil, err
	}
	next := current.Clone()
	for site, address := range e.identity.Members {
		if next.Site(site) == nil {
			next.SetSite(catalog.Site{ID: site, Peer: address, State: catalog.Active})
		}
	}
	row := catalog.Site{ID: id.Site(applicant.Site), State: catalog.Joining}
	if known := next.Site(row.ID); known == nil {
		if objection := e.objectionTo(current, applicant); objection != "" {
			return nil, txn.Errorf(txn.Refused, "%s", objection)
		}
	} else if row = *known; row.Disk != applicant.Disk && (row.Disk != "" || row.ID != e.home.ID()) {
		return nil, txn.Errorf(txn.Refused, "%s", idTaken(current, &row))
	}
	row.Peer, row.Disk = applicant.Peer, applicant.Disk
	next.SetSite(row)
	if err := tx.SetCatalog(next); err != nil {
		return nil, err
	}
	return &message.Nothing{}, tx.Commit(ctx)
}

// introduce tells a site that wants to join about the cluster.
func (e *Entrance) introduce(ctx context.Context, _ id.Site, applicant *message.Applicant) (*message.Introduction, error) {
	reply := &message.Introduction{Cluster: e.identity.Cluster, Members: map[uint32]string{}}
	if applicant.Site == 0 {
		return reply, nil
	}
	if !e.IsReady() || e.home.SyncCatalog(ctx) != nil {
		return nil, message.Fail(message.Cause_UNREACHABLE, "site %d is waiting for a majority of its cluster", e.home.ID())
	}
	c := e.home.Catalog()
	for _, row := range c.Sites {
		if !row.State.ShutOut() {
			reply.Members[uint32(row.ID)] = row.Peer
		}
	}
	reply.Objection = e.objectionTo(c, applicant)
	return reply, nil
}

// objectionTo says why a site cannot join, or returns "".
func (e *Entrance) objectionTo(c *catalog.Catalog, applicant *message.Applicant) string {
	if site := id.Site(applicant.Site); site < 1 || site > id.MaxSite || applicant.Disk == "" {
		return fmt.Sprintf("%d with the directory %q is not a site", site, applicant.Disk)
	} else if row := c.Site(site); row != nil {
		return idTaken(c, row)
	}
	for _, row := range c.Sites {
		switch host, _, _ := net.SplitHostPort(row.Peer); {
		case row.State.ShutOut():
		case row.Peer == applicant.Peer && e.roster.Up(row.ID):
			return fmt.Sprintf("site %d has the address %s; choose another with --peer", row.ID, row.Peer)
		case host == "" || net.ParseIP(host).IsUnspecified():
			return fmt.Sprintf("site %d gives its address as %s; restart it with a --peer that others can reach", row.ID, row.Peer)
		}
	}
	return ""
}

func idTaken(c *catalog.Catalog, row *catalog.Site) string {
	free := row.ID + 1
	for _, other := range c.Sites {
		free = max(free, other.ID+1)
	}
	if row.State.ShutOut() {
		return fmt.Sprintf("site %d has been retired, and an id is never used again; join with --id %d", row.ID, free)
	}
	return fmt.Sprintf("the cluster has a site %[1]d already, with another data directory; join with --id %[2]d, "+
		"and if that directory is lost, CALL plenum.remove_site(%[1]d)", row.ID, free)
}
