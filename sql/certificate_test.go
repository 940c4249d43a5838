package sql_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os"
	"path/filepath"
	"testing"
	"time"

	driver "github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/internal/trust"
	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/sql"
)

// issue returns a certificate from an authority, or that of a new authority if the issuer is nil.
func issue(issuer *tls.Certificate, name string, until time.Time) *tls.Certificate {
	key := sqltest.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	wanted := &x509.Certificate{
		Subject: pkix.Name{Country: []string{"SE"}, CommonName: name}, NotAfter: until, IsCA: issuer == nil, BasicConstraintsValid: true,
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: wanted, PrivateKey: key}
	}
	signed := sqltest.Must(x509.CreateCertificate(rand.Reader, wanted, issuer.Leaf, key.Public(), issuer.PrivateKey))
	return &tls.Certificate{Certificate: [][]byte{signed}, Leaf: sqltest.Must(x509.ParseCertificate(signed)), PrivateKey: key}
}

func TestClientsLogInWithCertificates(t *testing.T) {
	t.Parallel()
	later := time.Now().Add(time.Hour)
	bank, authorityFile := issue(nil, "bank", later), filepath.Join(t.TempDir(), "ca.pem")
	_ = sqltest.Must(0, os.WriteFile(authorityFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: bank.Leaf.Raw}), 0o600))
	sites, pool := sqltest.Must(trust.FromSecret(trust.NewSecret())), x509.NewCertPool()
	pool.AppendCertsFromPEM(sites.ClientAuthority())
	offer := sqltest.Must(sites.ForClients([]string{"127.0.0.1"}))
	_ = sqltest.Must(0, trust.AcceptClientsOf(offer, authorityFile))
	c := sqltest.StartWith(t, 1, sqltest.Options{Protection: sql.Protection{TLS: offer}})
	c.ConnectTo(1, "").Exec("CREATE USER anyone IDENTIFIED BY 'a' REQUIRE X509", "CREATE USER elsewhere REQUIRE ISSUER '/C=SE/CN=shop'",
		"CREATE USER alice REQUIRE SUBJECT '/C=SE/CN=alice' AND ISSUER '/C=SE/CN=bank'")
	showing := func(name string, certificate *tls.Certificate) (path string) {
		choose := func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return certificate, nil }
		_ = sqltest.Must(0, driver.RegisterTLSConfig(t.Name()+name, &tls.Config{RootCAs: pool, GetClientCertificate: choose}))
		return "?tls=" + t.Name() + name
	}

	paths := []string{showing("alice", issue(bank, "alice", later)), showing("bob", issue(bank, "bob", later)), showing("none", &tls.Certificate{}), ""}
	for user, wants := range map[string][]string{
		"anyone:a":  {"", "", sqltest.BadLogin, sqltest.BadLogin},
		"anyone:b":  {sqltest.BadLogin, sqltest.BadLogin, sqltest.BadLogin, sqltest.BadLogin},
		"alice":     {"", sqltest.BadLogin, sqltest.BadLogin, sqltest.BadLogin},
		"elsewhere": {sqltest.BadLogin, sqltest.BadLogin, sqltest.BadLogin, sqltest.BadLogin},
	} {
		for i, want := range wants {
			c.WantLogin(1, user, paths[i], want)
		}
	}

	// These end the TLS handshake, so the client gets no code.
	for name, certificate := range map[string]*tls.Certificate{
		"foreign": issue(issue(nil, "bank", later), "alice", later), "expired": issue(bank, "alice", time.Now().Add(-time.Hour)),
	} {
		if c.Open(1, "alice", showing(name, certificate)).PingContext(t.Context()) == nil {
			t.Errorf("the %s certificate was accepted", name)
		}
	}
}
