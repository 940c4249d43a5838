package server

import (
	"context"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/server/console"
)

// mountConsole adds the console and the metrics to the site's routes.
func (s *Site) mountConsole(routes *http.ServeMux) {
	pages := console.New(console.Config{Site: s.site, Authenticate: s.authenticate, IsOwnHost: s.ownHosts(), Demo: s.config.Demo})
	s.onClose(pages.Close)
	routes.Handle("/", pages)
}

func (s *Site) authenticate(ctx context.Context, user, password string, from net.Addr, encrypted bool) (console.Account, error) {
	viewer, err := s.sql.Authenticate(ctx, user, password, from, encrypted)
	if err != nil {
		return nil, err
	}
	return viewer, nil
}

// ownHosts returns a test for the hosts at which the site listens, and those in its certificate.
func (s *Site) ownHosts() func(host string) bool {
	hosts := hostsOf([]string{s.config.SQL, s.config.Peer, s.config.HTTP})
	return func(host string) bool {
		if isLoopback(host) || slices.ContainsFunc(hosts, func(own string) bool { return strings.EqualFold(own, host) }) {
			return true
		}
		if s.guard.clients == nil {
			return false
		}
		certificate := s.guard.clients.Certificates[0].Leaf
		return certificate != nil && certificate.VerifyHostname(host) == nil
	}
}
