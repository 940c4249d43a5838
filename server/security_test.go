package server

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/internal/trust"
)

// No test here listens or connects: the addresses are only judged.
func TestOnlyAProtectedSiteLeavesLoopback(t *testing.T) {
	const password, secret = "--root-password-file", "--cluster-secret-file"
	for _, test := range []struct {
		security Security
		missing  []string
	}{
		{Security{}, []string{password, secret}},
		{Security{RootPassword: "hunter2"}, []string{secret}},
		{Security{ClusterSecret: "hunter2"}, []string{password}},
		{Security{RootPassword: "hunter2", ClusterSecret: "hunter2"}, nil},
	} {
		for _, address := range []string{"127.0.0.1:1", "127.3.2.1:1", "[::1]:1", "localhost:1"} {
			if err := test.security.checkAddress("--sql", address); err != nil {
				t.Error(err)
			}
		}
		for _, address := range []string{":1", "0.0.0.0:1", "[::]:1", "192.0.2.1:1", "localhost.invalid:1"} {
			err := test.security.checkAddress("--sql", address)
			named := slices.DeleteFunc([]string{password, secret, "hunter2"}, func(flag string) bool { return !strings.Contains(fmt.Sprint(err), flag) })
			if (err == nil) != (test.missing == nil) || !slices.Equal(named, test.missing) {
				t.Errorf("%s with %+v: %v", address, test.security, err)
			}
		}
	}
}

func TestSettingsThatCannotWorkAreRefused(t *testing.T) {
	for mention, security := range map[string]Security{
		"too weak": {ClusterSecret: "hunter2"}, "go together": {KeyFile: "key"}, "absent": {CertificateFile: "absent", KeyFile: "absent"},
		"--require-tls": {RequireTLS: true}, "needs the new password": {ResetRootPassword: true}, "longer than": {RootPassword: strings.Repeat("x", 257)},
		"no certificate": {ClusterSecret: trust.NewSecret(), ClientAuthorityFile: "security_test.go"},
	} {
		if _, err := newGuard(security); !strings.Contains(fmt.Sprint(err), mention) {
			t.Errorf("want %s, got %v", mention, err)
		}
	}
}

func TestTheCertificateNamesTheSitesAddresses(t *testing.T) {
	got := hostsOf([]string{"db.invalid:1", "192.0.2.1:2", "127.0.0.1:3", ""})
	if want := []string{"127.0.0.1", "192.0.2.1", "::1", "db.invalid", "localhost"}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
