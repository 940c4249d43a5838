package server

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
)

// identify works out who the site is, checks that against its data directory, and tells whether that is new.
func identify(config Config) (_ storage.Identity, founding bool, _ error) {
	var none storage.Identity
	if config.ID < 1 || config.ID > int(id.MaxSite) {
		return none, false, fmt.Errorf("--id %d is not between 1 and %d", config.ID, id.MaxSite)
	}
	self := id.Site(config.ID)
	members, err := checkMembers(config)
	if err != nil {
		return none, false, err
	}
	stored, err := storage.Inspect(vfs.Default, config.Data)
	switch {
	case err != nil:
		return none, false, err
	case stored == nil:
		// Sites that are given the same list agree on the cluster's name without having met.
		name := sha256.Sum256([]byte(transport.MemberList(members)))
		return storage.Identity{Site: self, Cluster: hex.EncodeToString(name[:8]), Members: members}, true, nil
	case stored.Site != self:
		return none, false, fmt.Errorf("data directory %s belongs to site %d, not to site %d; check --id and --data", config.Data, stored.Site, self)
	case len(stored.Members) == 1 && len(members) == 1:
		// Nobody else knows a lone site's address, so it may change.
	case config.Cluster != nil && !maps.Equal(members, stored.Members):
		return none, false, fmt.Errorf("--cluster %s is wrong: data directory %s belongs to the cluster %s",
			transport.MemberList(members), config.Data, transport.MemberList(stored.Members))
	case stored.Members[self] != config.Peer:
		return none, false, fmt.Errorf("--peer %s is wrong: the other sites know site %d at %s", config.Peer, self, stored.Members[self])
	}
	return *stored, false, nil
}

func checkMembers(config Config) (map[id.Site]string, error) {
	if config.Cluster == nil {
		return map[id.Site]string{id.Site(config.ID): config.Peer}, nil
	}
	members, siteAt := map[id.Site]string{}, map[string]int{}
	for _, site := range slices.Sorted(maps.Keys(config.Cluster)) {
		address := config.Cluster[site]
		if site < 1 || site > int(id.MaxSite) {
			return nil, fmt.Errorf("--cluster names site %d, which is not between 1 and %d", site, id.MaxSite)
		}
		if err := config.Security.checkAddress("--cluster", address); err != nil {
			return nil, err
		}
		if other, taken := siteAt[address]; taken {
			return nil, fmt.Errorf("--cluster gives sites %d and %d the same address %s", other, site, address)
		}
		members[id.Site(site)], siteAt[address] = address, site
	}
	switch address, listed := config.Cluster[config.ID]; {
	case !listed:
		return nil, fmt.Errorf("--cluster %s does not list this site, whose --id is %d", transport.MemberList(members), config.ID)
	case address != config.Peer:
		return nil, fmt.Errorf("--cluster puts site %d at %s, but its --peer is %s", config.ID, address, config.Peer)
	}
	return members, nil
}

func listen(security Security, flag, address string) (net.Listener, error) {
	if err := security.checkAddress(flag, address); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("address %s is already in use; stop what listens there, or choose another with %s", address, flag)
	} else if err != nil {
		return nil, fmt.Errorf("%s %s: %w", flag, address, err)
	}
	return listener, nil
}
