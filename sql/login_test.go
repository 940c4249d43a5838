package sql_test

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"strings"
	"testing"

	driver "github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/internal/trust"
	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/sql"
	"github.com/plenumdb/plenum/sql/wire"
)

func TestClientsUnderTLS(t *testing.T) {
	t.Parallel()
	authority, pool := sqltest.Must(trust.FromSecret(trust.NewSecret())), x509.NewCertPool()
	pool.AppendCertsFromPEM(authority.ClientAuthority())
	_ = sqltest.Must(0, driver.RegisterTLSConfig(t.Name(), &tls.Config{RootCAs: pool}))
	encrypted, offer := "?maxAllowedPacket=1000000000&tls="+t.Name(), sqltest.Must(authority.ForClients([]string{"127.0.0.1"}))
	c := sqltest.StartWith(t, 1, sqltest.Options{Protection: sql.Protection{TLS: offer, RootPassword: "top"}})
	c.WantLogin(1, "root", encrypted, sqltest.BadLogin)
	root := c.ConnectAs(1, "root:top", encrypted)
	root.Exec("CREATE USER careful IDENTIFIED BY 'a' REQUIRE SSL", "CREATE USER modern IDENTIFIED WITH caching_sha2_password BY 'b'",
		"CREATE USER empty IDENTIFIED WITH caching_sha2_password", "CREATE USER certified REQUIRE X509")
	root.Exec(strings.Replace(root.Answer("SHOW CREATE USER modern"), "modern", "restored", 1))
	for user, want := range map[string][2]string{
		"careful:a": {sqltest.BadLogin, ""}, "modern:b": {"", ""}, "modern:a": {sqltest.BadLogin, sqltest.BadLogin}, "modern": {sqltest.BadLogin, sqltest.BadLogin}, "empty": {"", ""},
		"empty:a": {sqltest.BadLogin, sqltest.BadLogin}, "restored:b": {sqltest.BadLogin, ""}, "restored:a": {sqltest.BadLogin, sqltest.BadLogin}, "certified": {sqltest.BadLogin, sqltest.BadLogin},
	} {
		c.WantLogin(1, user, "", want[0])
		c.WantLogin(1, user, encrypted, want[1])
	}
	// The watch for a client that hangs up leaves the encrypted stream whole.
	root.Want("SELECT N'a', ?, SLEEP(0.1)", "a | 1 | 0", 1)
	root.Want("SELECT 1 /*"+strings.Repeat("x", wire.MaxMessage)+"*/", "error 1153 (08S01)")

	strict := sqltest.StartWith(t, 1, sqltest.Options{Protection: sql.Protection{TLS: offer, RequireTLS: true}})
	strict.WantLogin(1, "root", "", "error 3159")
	strict.WantLogin(1, "root", encrypted, "")
}

func TestViewersLogInByTheSameRules(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	c.Connect(1).Exec("CREATE USER watcher@'192.0.2.%' IDENTIFIED BY 'w' REQUIRE SSL", "GRANT PROCESS ON *.* TO watcher@'192.0.2.%'", "CREATE USER open")
	// These addresses are only compared.
	here, there := &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}, &net.TCPAddr{IP: net.IPv4(192, 0, 2, 7)}
	for _, login := range []struct {
		user, password      string
		from                net.Addr
		encrypted, admitted bool
	}{
		{"root", "", here, false, true}, {"root", "", there, true, false}, {"open", "", here, false, true}, {"open", "", there, true, false},
		{"watcher", "w", there, true, true}, {"watcher", "w", there, false, false}, {"watcher", "x", there, true, false}, {"watcher", "w", here, true, false},
	} {
		viewer, err := c.Servers[0].Authenticate(t.Context(), login.user, login.password, login.from, login.encrypted)
		if (err == nil) != login.admitted || err == nil && (viewer.Administers() != (login.user == "root") || viewer.Process() == (login.user == "open")) {
			t.Errorf("%+v: %v", login, err)
		}
	}
}

func TestOnlyRootLogsIn(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	for login, want := range map[[2]string]string{
		{"guest", "d"}: "error 1045 (28000)", {"root:secret", "d"}: "error 1045 (28000)", {"root", "nope"}: "error 1049 (42000)",
	} {
		if err := c.Open(1, login[0], login[1]).PingContext(t.Context()); err == nil || sqltest.DescribeError(err) != want {
			t.Errorf("%v: got %v, want %s", login, err, want)
		}
	}
}
