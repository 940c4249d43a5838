package account

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"math/rand/v2"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
)

func TestPatternsMatchAsRegularExpressionsDo(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	some := func(parts ...string) (text string) {
		for range random.IntN(6) {
			text += parts[random.IntN(len(parts))]
		}
		return text
	}
	twin := strings.NewReplacer(`\_`, "_", `\%`, "%", "_", ".", "%", ".*")
	for range 5000 {
		pattern, text := some("a", "é", "%", "_", `\_`, `\%`), some("a", "é", "_", "%")
		if want := regexp.MustCompile("^" + twin.Replace(pattern) + "$").MatchString(text); matches(pattern, text) != want {
			t.Fatalf("%q against %q is not %v", text, pattern, want)
		}
	}
}

func TestTheClosestHostWins(t *testing.T) {
	for from, hosts := range map[string][]string{
		"192.0.2.7": {"192.0.2.7", "192.0.2.0/24", "192.0.0.0/255.255.0.0", "192.0.2.%", "192.%", "%"},
		"127.0.0.1": {"127.0.0.1", "localhost", "local%", "%"},
		"127.0.0.2": {"127.0.0.2", "127.%", "%", "localhost"},
	} {
		d := Directory{}
		for _, host := range append([]string{"192.0.2.70", "198.51.100.0/24", "name.invalid", "::1"}, hosts...) {
			name := catalog.AccountName{User: "u", Host: host}
			d[name.Key()] = &catalog.Account{AccountName: name}
		}
		caller := Caller{User: "u", From: netip.MustParseAddr(from)}
		for _, want := range hosts {
			got := d.Match(caller)
			if got == nil || got.Host != want {
				t.Fatalf("from %s: got %v, want %s", from, got, want)
			}
			delete(d, got.Key())
		}
		if got := d.Match(caller); got != nil {
			t.Errorf("%s matches %s", from, got.Host)
		}
	}
}

func TestCertificatesAreRequiredByName(t *testing.T) {
	name := func(common string) pkix.Name {
		return pkix.Name{Names: []pkix.AttributeTypeAndValue{{Type: []int{2, 5, 4, 6}, Value: "SE"}, {Type: []int{2, 5, 4, 3}, Value: common}}}
	}
	shown := &x509.Certificate{Subject: name("alice"), Issuer: name("bank")}
	verified := &tls.ConnectionState{CipherSuite: tls.TLS_AES_128_GCM_SHA256, VerifiedChains: [][]*x509.Certificate{{shown}}}
	unverified := &tls.ConnectionState{PeerCertificates: []*x509.Certificate{shown}}
	for required, met := range map[catalog.Requirement]bool{
		{Kind: "X509"}: true, {Subject: "/C=SE/CN=alice", Issuer: "/C=SE/CN=bank"}: true, {Cipher: "TLS_AES_128_GCM_SHA256"}: true,
		{Subject: "/C=SE/CN=bob"}: false, {Issuer: "/C=SE/CN=alice"}: false, {Cipher: "TLS_AES_256_GCM_SHA384"}: false,
	} {
		if meets(verified, required) != met || meets(unverified, required) {
			t.Errorf("%+v", required)
		}
	}
}
