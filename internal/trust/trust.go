// Package trust turns the one secret that the sites of a cluster share into certificates.
//
// Every site derives the same two certificate authorities from the secret, so none has to be stored or handed out.
// One vouches for sites to each other, and the other for sites to clients. At its start a site makes keys that never
// leave its memory, and signs its own certificates. To know the secret is to be a site: sites trust each other fully.
package trust

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"math/big"
	"net"
	"os"
	"time"
)

// Cluster holds what follows from a secret.
type Cluster struct{ sites, clients *authority }

// FromSecret refuses a secret that is easy to guess.
func FromSecret(secret string) (*Cluster, error) {
	if err := checkSecret(secret); err != nil {
		return nil, fmt.Errorf("the cluster secret is too weak: %w; make one with `plenum secret`", err)
	}
	sites, err := deriveAuthority(secret, "Plenum authority for sites")
	if err != nil {
		return nil, err
	}
	clients, err := deriveAuthority(secret, "Plenum authority for clients")
	return &Cluster{sites, clients}, err
}

// siteName is the name in the certificates between sites, whose addresses prove nothing.
const siteName = "site.plenum.invalid"

// BetweenSites returns the configuration for both ends of a connection between sites. Each end proves that it knows
// the secret.
func (c *Cluster) BetweenSites() (*tls.Config, error) {
	certificate, err := c.sites.issue([]string{siteName}, x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	pool.AddCert(c.sites.certificate)
	return &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{certificate}, SessionTicketsDisabled: true,
		RootCAs: pool, ServerName: siteName, ClientCAs: pool, ClientAuth: tls.RequireAndVerifyClientCert,
	}, nil
}

// ForClients returns the configuration of a server that clients know by these host names and IP addresses.
func (c *Cluster) ForClients(hosts []string) (*tls.Config, error) {
	certificate, err := c.clients.issue(hosts, x509.ExtKeyUsageServerAuth)
	if err != nil {
		return nil, err
	}
	return serving(certificate), nil
}

// ClientAuthority returns, as PEM, the certificate with which clients verify those of ForClients.
func (c *Cluster) ClientAuthority() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.clients.certificate.Raw})
}

// FromFiles returns the configuration of a server with a certificate from elsewhere.
func FromFiles(certificateFile, keyFile string) (*tls.Config, error) {
	certificate, err := tls.LoadX509KeyPair(certificateFile, keyFile)
	if err != nil {
		return nil, err
	}
	return serving(certificate), nil
}

// AcceptClientsOf makes a server verify the certificates that clients show, against the authorities in a file.
func AcceptClientsOf(server *tls.Config, authoritiesFile string) error {
	authorities, err := os.ReadFile(authoritiesFile)
	server.ClientAuth, server.ClientCAs = tls.VerifyClientCertIfGiven, x509.NewCertPool()
	if err == nil && !server.ClientCAs.AppendCertsFromPEM(authorities) {
		return fmt.Errorf("%s holds no certificate in PEM", authoritiesFile)
	}
	return err
}

func serving(certificate tls.Certificate) *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{certificate}}
}

type authority struct {
	key         *ecdsa.PrivateKey
	certificate *x509.Certificate
}

// Certificates hold for as long as the secret does, whatever a clock says. Expiry would only stop a running cluster.
var (
	validFrom  = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)
	validUntil = time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC)
)

// deriveAuthority returns the same bytes for the same secret and name. Its curve is one that all clients know.
func deriveAuthority(secret, name string) (*authority, error) {
	var key *ecdsa.PrivateKey
	for attempt := byte(0); key == nil; attempt++ {
		scalar, err := hkdf.Key(sha256.New, []byte(secret), []byte{attempt}, name, 32)
		if err != nil {
			return nil, err
		}
		// One scalar in four billion lies beyond the curve's order.
		key, _ = ecdsa.ParseRawPrivateKey(elliptic.P256(), scalar)
	}
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: name}, NotBefore: validFrom, NotAfter: validUntil,
		IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
	}
	// Without a source of randomness the signature is deterministic.
	encoded, err := x509.CreateCertificate(nil, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	certificate, err := x509.ParseCertificate(encoded)
	return &authority{key, certificate}, err
}

func (a *authority) issue(hosts []string, usages ...x509.ExtKeyUsage) (tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return tls.Certificate{}, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Plenum site"}, NotBefore: validFrom, NotAfter: validUntil,
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: usages,
	}
	for _, host := range hosts {
		if address := net.ParseIP(host); address != nil {
			template.IPAddresses = append(template.IPAddresses, address)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	encoded, err := x509.CreateCertificate(rand.Reader, template, a.certificate, key.Public(), a.key)
	return tls.Certificate{Certificate: [][]byte{encoded}, PrivateKey: key}, err
}
