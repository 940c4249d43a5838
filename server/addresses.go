package server

import (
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

// checkCluster checks how the site is to find its cluster, and returns the list if there is one.
func checkCluster(config Config) (map[id.Site]string, error) {
	switch {
	case config.ID < 1 || config.ID > int(id.MaxSite):
		return nil, fmt.Errorf("--id %d is not between 1 and %d", config.ID, id.MaxSite)
	case config.Join != "" && config.Cluster != nil:
		return nil, errors.New("--cluster founds a cluster and --join adds a site to one; give one of them")
	case config.Join != "" && isWildcard(config.Peer):
		return nil, fmt.Errorf("--peer %s is no address at which other sites can reach this one", config.Peer)
	case config.Join != "":
		return nil, config.Security.checkAddress("--join", config.Join)
	case config.Cluster == nil:
		return nil, nil
	}
	return checkMembers(config)
}

func isWildcard(address string) bool {
	host, _, err := net.SplitHostPort(address)
	return err == nil && (host == "" || net.ParseIP(host).IsUnspecified())
}

// standsFor tells whether a site that listens at one address can be known at another.
func standsFor(listening, known string) bool {
	_, port, _ := net.SplitHostPort(listening)
	_, knownPort, _ := net.SplitHostPort(known)
	return listening == known || isWildcard(listening) && port == knownPort
}

// knownAt returns the address at which other sites reach this one.
func knownAt(config Config, listener net.Listener) string {
	listed := config.Cluster[config.ID]
	if stored, _ := storage.Inspect(vfs.Default, config.Data); listed == "" && stored != nil && len(stored.Members) > 1 {
		listed = stored.Members[stored.Site]
	}
	switch _, port, _ := net.SplitHostPort(config.Peer); {
	case standsFor(config.Peer, listed):
		return listed
	case port == "0":
		return listener.Addr().String()
	default:
		return config.Peer
	}
}

func checkMembers(config Config) (map[id.Site]string, error) {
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
	case !standsFor(config.Peer, address):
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
