package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/internal/trust"
	"github.com/plenumdb/plenum/sql"
	"github.com/plenumdb/plenum/sql/account"
)

// Security is what protects a site. Without a RootPassword and a ClusterSecret it stays on loopback.
type Security struct {
	// RootPassword becomes that of root if root has never had one, or if ResetRootPassword holds.
	RootPassword      string
	ResetRootPassword bool
	// ClusterSecret is the same at all sites. They prove to each other that they know it, and encrypt what they send.
	ClusterSecret string
	// CertificateFile and KeyFile hold, as PEM, what the site shows to clients. Without them a site that has a
	// ClusterSecret issues its own certificate, and one that has none offers no TLS.
	CertificateFile, KeyFile string
	// ClientAuthorityFile holds, as PEM, those who vouch for the clients of accounts with REQUIRE X509, ISSUER or SUBJECT.
	ClientAuthorityFile string
	// RequireTLS refuses SQL clients that do not encrypt.
	RequireTLS bool
}

// A guard decides where a site may listen, and wraps its connections.
type guard struct {
	Security
	// cluster and sites are nil without a secret, and clients is nil if there is no certificate for them.
	cluster        *trust.Cluster
	sites, clients *tls.Config
}

// newGuard takes the addresses at which the site will listen or be known, for its certificate.
func newGuard(security Security, addresses ...string) (_ *guard, err error) {
	g := &guard{Security: security}
	if g.ClusterSecret != "" {
		if g.cluster, err = trust.FromSecret(g.ClusterSecret); err != nil {
			return nil, err
		}
		if g.sites, err = g.cluster.BetweenSites(); err != nil {
			return nil, err
		}
	}
	switch {
	case g.ResetRootPassword && g.RootPassword == "":
		err = errors.New("--reset-root-password needs the new password: " + howToSetPassword)
	case len(g.RootPassword) > account.LongestPassword:
		err = fmt.Errorf("the root password is longer than %d bytes", account.LongestPassword)
	case (g.CertificateFile == "") != (g.KeyFile == ""):
		err = errors.New("--tls-cert and --tls-key go together")
	case g.CertificateFile != "":
		if g.clients, err = trust.FromFiles(g.CertificateFile, g.KeyFile); err != nil {
			err = fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
	case g.cluster != nil:
		g.clients, err = g.cluster.ForClients(hostsOf(addresses))
	case g.RequireTLS || g.ClientAuthorityFile != "":
		err = errors.New("--require-tls and --tls-client-ca need --tls-cert and --tls-key, or a cluster secret: " + howToSetSecret)
	}
	if err == nil && g.ClientAuthorityFile != "" {
		if err = trust.AcceptClientsOf(g.clients, g.ClientAuthorityFile); err != nil {
			err = fmt.Errorf("--tls-client-ca: %w", err)
		}
	}
	return g, err
}

const (
	howToSetPassword = "put it in a file and give --root-password-file FILE, or set PLENUM_ROOT_PASSWORD"
	howToSetSecret   = "run `plenum secret > FILE` once and give every site --cluster-secret-file FILE, or set PLENUM_CLUSTER_SECRET"
)

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

// checkAddress refuses an address, of this site or another, that other machines could reach while the site is open to all.
func (s Security) checkAddress(flag, address string) error {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return fmt.Errorf("%s %q is not of the form host:port", flag, address)
	}
	var missing []string
	if s.RootPassword == "" {
		missing = append(missing, "a root password ("+howToSetPassword+")")
	}
	if s.ClusterSecret == "" {
		missing = append(missing, "a cluster secret ("+howToSetSecret+")")
	}
	if isLoopback(host) || missing == nil {
		return nil
	}
	return fmt.Errorf("%s %s is not on loopback; use 127.0.0.1, or give the site %s", flag, address, strings.Join(missing, " and "))
}

// hostsOf returns the names and IP addresses by which clients may know a site.
func hostsOf(addresses []string) []string {
	hosts := []string{"localhost", "127.0.0.1", "::1"}
	for _, address := range addresses {
		switch host, _, err := net.SplitHostPort(address); {
		case err != nil || isLoopback(host) && slices.Contains(hosts, host):
		case isWildcard(address):
			hosts = append(hosts, machineHosts()...)
		default:
			hosts = append(hosts, host)
		}
	}
	slices.Sort(hosts)
	return slices.Compact(hosts)
}

// machineHosts leaves out what it cannot find, which only a client that checks the name will miss.
func machineHosts() (hosts []string) {
	if name, err := os.Hostname(); err == nil {
		hosts = append(hosts, name)
	}
	addresses, _ := net.InterfaceAddrs()
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok {
			hosts = append(hosts, network.IP.String())
		}
	}
	return hosts
}

// dialPeer connects to another site.
func (g *guard) dialPeer(ctx context.Context, address string) (net.Conn, error) {
	if g.sites == nil {
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	}
	connection, err := (&tls.Dialer{Config: g.sites}).DialContext(ctx, "tcp", address)
	if errors.As(err, new(*tls.CertificateVerificationError)) || errors.As(err, new(tls.RecordHeaderError)) {
		return nil, fmt.Errorf("%s does not have this site's cluster secret", address)
	}
	return connection, err
}

// admitPeers lets through only other sites.
func (g *guard) admitPeers(listener net.Listener) net.Listener {
	if g.sites == nil {
		return listener
	}
	return tls.NewListener(listener, g.sites)
}

// protectHTTP turns HTTP into HTTPS wherever other machines can reach it.
func (g *guard) protectHTTP(listener net.Listener) net.Listener {
	if host, _, _ := net.SplitHostPort(listener.Addr().String()); isLoopback(host) {
		return listener
	}
	return tls.NewListener(listener, g.clients)
}

// tellAuthority serves the certificate with which clients verify the sites.
func (g *guard) tellAuthority(w http.ResponseWriter, _ *http.Request) {
	if g.cluster == nil || g.CertificateFile != "" {
		http.Error(w, "this site does not issue its own certificate", http.StatusNotFound)
		return
	}
	w.Header().Set("Content-Type", "application/x-pem-file")
	_, _ = w.Write(g.cluster.ClientAuthority())
}

func (g *guard) protectSQL(server *sql.Server) {
	server.Protect(sql.Protection{
		TLS: g.clients, RequireTLS: g.RequireTLS, RootPassword: g.RootPassword, ResetRootPassword: g.ResetRootPassword,
	})
}
