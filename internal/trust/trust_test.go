package trust

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// shakeHands fails unless both ends accept the other.
func shakeHands(client, server *tls.Config) error {
	listener := must(tls.Listen("tcp", "127.0.0.1:0", server))
	defer listener.Close()
	served := make(chan error, 1)
	go func() {
		accepted := must(listener.Accept())
		defer accepted.Close()
		served <- accepted.(*tls.Conn).Handshake()
	}()
	connection := tls.Client(must(net.Dial("tcp", listener.Addr().String())), client)
	defer connection.Close()
	_, err := io.ReadAll(connection)
	return errors.Join(err, <-served)
}

func TestOnlySitesWithTheSameSecretConnect(t *testing.T) {
	secret := NewSecret()
	site := func(secret string) *tls.Config { return must(must(FromSecret(secret)).BetweenSites()) }
	if err := shakeHands(site(secret), site(secret)); err != nil {
		t.Fatal(err)
	}
	stranger, anonymous, borrowed := site(NewSecret()), site(secret), site(secret)
	stranger.InsecureSkipVerify, stranger.ClientAuth = true, tls.NoClientCert
	anonymous.Certificates = nil
	borrowed.Certificates = must(must(FromSecret(secret)).ForClients([]string{siteName})).Certificates
	for name, ends := range map[string][2]*tls.Config{
		"a caller with another secret":              {stranger, site(secret)},
		"a listener with another secret":            {site(secret), stranger},
		"a caller without a certificate":            {anonymous, site(secret)},
		"a listener with a certificate for clients": {site(secret), borrowed},
	} {
		if shakeHands(ends[0], ends[1]) == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestClientsVerifyEverySiteWithOneCertificate(t *testing.T) {
	secret := NewSecret()
	first, second := must(FromSecret(secret)), must(FromSecret(secret))
	if !bytes.Equal(first.ClientAuthority(), second.ClientAuthority()) {
		t.Error("two sites give different certificates of the authority")
	}
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(first.ClientAuthority())
	server := must(second.ForClients([]string{"localhost", "127.0.0.1"}))
	for name, known := range map[string]bool{"localhost": true, "127.0.0.1": true, "other.invalid": false} {
		if err := shakeHands(&tls.Config{RootCAs: pool, ServerName: name}, server); (err == nil) != known {
			t.Errorf("as %s: %v", name, err)
		}
	}
}

func TestWeakSecretsAreRefusedWithoutBeingQuoted(t *testing.T) {
	for _, secret := range []string{"hunter2", "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaab", strings.Repeat("password123", 4) + "pass"} {
		if _, err := FromSecret(secret); err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("%s: %v", secret, err)
		}
	}
}
