package txn

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// A site enters the cluster in steps that all bear repeating. One that joins first asks any member for an
// introduction, which changes nothing, and makes its directory from it. Then, like a founder, it has its row written,
// with the name of that directory; from there on nobody else is heard under its id. The catalog's leader sends it the
// log, gives it a vote once it has caught up, and marks it active.

const enlistPause = 100 * time.Millisecond

// Ready is closed once the site is a full member and has been up to date with the catalog.
func (s *Site) Ready() <-chan struct{} { return s.ready }

// enter makes the site ready, however long that takes.
func (s *Site) enter() {
	for began, told := time.Now(), false; s.Membership().Err() == nil; {
		err := s.tryToEnter(s.alive)
		if s.alive.Err() != nil {
			return
		} else if err == nil {
			close(s.ready)
			return
		}
		if !told && time.Since(began) > catalogWait {
			told = true
			for _, site := range s.Members() {
				err = errors.Join(err, s.node.Trouble(site))
			}
			s.config.Log.Warn("waiting for a majority of the cluster", "reason", err)
		}
		time.Sleep(enlistPause)
	}
}

func (s *Site) tryToEnter(ctx context.Context) error {
	identity := s.config.Identity
	self := &message.Applicant{Site: uint32(s.ID()), Peer: identity.Members[s.ID()], Disk: identity.Disk}
	if identity.Joined && s.Catalog().Site(s.ID()) == nil {
		if err := s.apply(ctx, self); err != nil {
			return err
		}
	}
	if err := s.SyncCatalog(ctx); err != nil {
		return err
	} else if err := context.Cause(s.Membership()); err != nil {
		return err
	}
	s.confirm()
	if row := s.Catalog().Site(s.ID()); row == nil || row.Disk != self.Disk || row.Peer != self.Peer {
		if _, err := s.enlist(ctx, s.ID(), self); err != nil {
			return err
		}
	}
	if s.Catalog().StateOf(s.ID()) == catalog.Joining {
		return errors.New("the site has no vote in the catalog's group yet")
	}
	return nil
}

// apply has any other site write this one's row.
func (s *Site) apply(ctx context.Context, self *message.Applicant) (err error) {
	for _, site := range s.Members() {
		if site == s.ID() {
			continue
		}
		if _, err = transport.Enlist.Call(ctx, s.node, site, self); err == nil {
			break
		}
	}
	return err
}

// enlist writes the row of an applicant, and those that the founders lack.
func (s *Site) enlist(ctx context.Context, _ id.Site, applicant *message.Applicant) (*message.Nothing, error) {
	tx := s.Begin(Options{Internal: true})
	defer tx.Rollback()
	current, err := tx.lockCatalog(ctx, sitesLock)
	if err != nil {
		return nil, err
	}
	next := current.Clone()
	for site, address := range s.config.Identity.Members {
		if next.Site(site) == nil {
			next.SetSite(catalog.Site{ID: site, Peer: address, State: catalog.Active})
		}
	}
	row := catalog.Site{ID: id.Site(applicant.Site), State: catalog.Joining}
	if known := next.Site(row.ID); known == nil {
		if objection := s.objectionTo(current, applicant); objection != "" {
			return nil, fail(Refused, "%s", objection)
		}
	} else if row = *known; row.Disk != applicant.Disk && (row.Disk != "" || row.ID != s.ID()) {
		return nil, fail(Refused, "%s", idTaken(current, &row))
	}
	row.Peer, row.Disk = applicant.Peer, applicant.Disk
	next.SetSite(row)
	if err := tx.SetCatalog(next); err != nil {
		return nil, err
	}
	return &message.Nothing{}, tx.Commit(ctx)
}

// introduce tells a site that wants to join about the cluster.
func (s *Site) introduce(ctx context.Context, _ id.Site, applicant *message.Applicant) (*message.Introduction, error) {
	reply := &message.Introduction{Cluster: s.config.Identity.Cluster, Members: map[uint32]string{}}
	if applicant.Site == 0 {
		return reply, nil
	}
	if !isClosed(s.ready) || s.SyncCatalog(ctx) != nil {
		return nil, message.Fail(message.Cause_UNREACHABLE, "site %d is waiting for a majority of its cluster", s.ID())
	}
	c := s.Catalog()
	for _, row := range c.Sites {
		if !row.State.ShutOut() {
			reply.Members[uint32(row.ID)] = row.Peer
		}
	}
	reply.Objection = s.objectionTo(c, applicant)
	return reply, nil
}

// objectionTo says why a site cannot join, or returns "".
func (s *Site) objectionTo(c *catalog.Catalog, applicant *message.Applicant) string {
	if site := id.Site(applicant.Site); site < 1 || site > id.MaxSite || applicant.Disk == "" {
		return fmt.Sprintf("%d with the directory %q is not a site", site, applicant.Disk)
	} else if row := c.Site(site); row != nil {
		return idTaken(c, row)
	}
	for _, row := range c.Sites {
		switch host, _, _ := net.SplitHostPort(row.Peer); {
		case row.State.ShutOut():
		case row.Peer == applicant.Peer && s.Up(row.ID):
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

// checkAddress fails if the site has moved away from where other sites look for it.
func (s *Site) checkAddress(c *catalog.Catalog) error {
	row, address := c.Site(s.ID()), s.config.Identity.Members[s.ID()]
	if row != nil && row.Peer != address && len(s.Members()) > 1 {
		return fmt.Errorf("--peer %s is wrong: the other sites know site %d at %s", address, s.ID(), row.Peer)
	}
	return nil
}

// confirmationWait is how long a request waits for a site that has just started to learn that it is still a member.
const confirmationWait = 2 * time.Second

// admit lets a request read or lock a fragment on the site's own disk. Until the site has seen the latest catalog it
// may be lost without knowing it, and the other copies may have gone on alone.
func (s *Site) admit(ctx context.Context, fragment id.Fragment) error {
	if s.Membership().Err() != nil {
		return message.Fail(message.Cause_UNREACHABLE, "%v", context.Cause(s.Membership()))
	}
	if isClosed(s.confirmed.Done()) || !s.replaceableIn(fragment) {
		return nil
	}
	select {
	case <-s.confirmed.Done():
		return nil
	case <-time.After(confirmationWait):
		return message.Fail(message.Cause_UNREACHABLE, "site %d has not reached a majority since it started", s.ID())
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// replaceableIn tells whether a fragment has a copy elsewhere, and a rule that changes if this site is lost.
func (s *Site) replaceableIn(fragment id.Fragment) bool {
	elsewhere := func(site id.Site) bool { return site != s.ID() }
	for _, table := range s.Catalog().Tables {
		for _, f := range table.AllFragments() {
			if f.ID == fragment {
				return slices.ContainsFunc(f.Sites, elsewhere) && !writableWithout(&f.Placement, nil, []id.Site{s.ID()})
			}
		}
	}
	return false
}

func isClosed(channel <-chan struct{}) bool {
	select {
	case <-channel:
		return true
	default:
		return false
	}
}
