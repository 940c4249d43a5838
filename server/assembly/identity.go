package assembly

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
)

// unnamedDisk stands for the name of a directory that was made before they had names. No new one can be taken for it.
const unnamedDisk = "unnamed"

const (
	// joinPatience is how long a new site waits for the one that it joins, which may be starting too.
	joinPatience, joinPause = 10 * time.Second, 100 * time.Millisecond
	// glance is how long one that has its directory waits to have --join confirmed.
	glance = 500 * time.Millisecond
)

// identify works out who the site is, checks that against its data directory, and tells whether that is new.
func identify(config Config) (_ storage.Identity, fresh bool, _ error) {
	stored, err := storage.Inspect(config.Storage.FS, config.Storage.Dir)
	switch {
	case err != nil:
		return storage.Identity{}, false, err
	case stored != nil:
		stored.Disk = cmp.Or(stored.Disk, unnamedDisk)
		err := checkStored(config, stored)
		if err == nil && len(stored.Members) <= 1 {
			stored.Members = map[id.Site]string{config.Self: config.Peer}
		}
		return *stored, false, err
	}
	identity := storage.Identity{Site: config.Self, Disk: rand.Text(), Members: config.Cluster}
	if config.Join != "" {
		err := introduce(config, &identity)
		return identity, true, err
	}
	if identity.Members == nil {
		identity.Members = map[id.Site]string{config.Self: config.Peer}
	}
	// Sites that are given the same list agree on the cluster's name without having met.
	name := sha256.Sum256([]byte(transport.MemberList(identity.Members)))
	identity.Cluster = hex.EncodeToString(name[:8])
	return identity, true, nil
}

func checkStored(config Config, stored *storage.Identity) error {
	dir, self := config.Storage.Dir, config.Self
	switch {
	case stored.Site != self:
		return fmt.Errorf("data directory %s belongs to site %d, not to site %d; check --id and --data", dir, stored.Site, self)
	case len(stored.Members) == 1 && len(config.Cluster) <= 1:
		// A lone site's address may change. Whether it is still alone is for the catalog to say.
	case config.Cluster != nil && !maps.Equal(config.Cluster, stored.Members):
		return fmt.Errorf("--cluster %s is wrong: data directory %s was made with the list %s; it needs none now, and sites are added with --join",
			transport.MemberList(config.Cluster), dir, transport.MemberList(stored.Members))
	case stored.Members[self] != config.Peer:
		return fmt.Errorf("--peer %s is wrong: the other sites know site %d at %s", config.Peer, self, stored.Members[self])
	}
	if config.Join == "" || config.Join == config.Peer {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), glance)
	defer cancel()
	if reply, err := transport.Visit(ctx, config.Dial, config.Join, new(message.Applicant)); err == nil && reply.Cluster != stored.Cluster {
		return fmt.Errorf("--join %s is of another cluster than data directory %s; a site joins with an empty --data", config.Join, dir)
	}
	return nil
}

// introduce completes the identity of a site that joins.
func introduce(config Config, identity *storage.Identity) error {
	if config.Join == config.Peer {
		return fmt.Errorf("--join %s is this site's own --peer; give the peer address of a site that is a member already", config.Join)
	}
	ctx, cancel := context.WithTimeout(context.Background(), joinPatience)
	defer cancel()
	applicant := &message.Applicant{Site: uint32(config.Self), Peer: config.Peer, Disk: identity.Disk}
	for lastFailure := context.DeadlineExceeded; ; time.Sleep(joinPause) {
		reply, err := transport.Visit(ctx, config.Dial, config.Join, applicant)
		switch {
		case err == nil && reply.Objection != "":
			return fmt.Errorf("--join %s: %s", config.Join, reply.Objection)
		case err == nil:
			identity.Cluster, identity.Joined, identity.Members = reply.Cluster, true, map[id.Site]string{config.Self: config.Peer}
			for site, address := range reply.Members {
				identity.Members[id.Site(site)] = address
			}
			return nil
		case message.CauseOf(err) == message.Cause_FOREIGN:
			return fmt.Errorf("--join: %w", err)
		case ctx.Err() != nil:
			return fmt.Errorf("--join %s: no site that can serve has this peer address, after %v: %w", config.Join, joinPatience, lastFailure)
		}
		lastFailure = err
	}
}
