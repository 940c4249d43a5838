package integration

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// logIn takes user:password, and the driver's parameters.
func logIn(t testing.TB, site *localcluster.Site, user, parameters string) (*client, error) {
	pool, err := sql.Open("mysql", fmt.Sprintf("%s@tcp(%s)/?%s", user, site.SQL, parameters))
	must(t, err)
	c := &client{t: t, site: site.ID, pool: pool}
	c.alive, c.cancel = context.WithCancel(context.Background())
	t.Cleanup(c.close)
	c.connection, err = pool.Conn(patient(t))
	return c, err
}

func loggedIn(t testing.TB, site *localcluster.Site, user, parameters string) *client {
	t.Helper()
	c, err := logIn(t, site, user, parameters)
	must(t, err)
	return c
}

func writeScratchFile(t testing.TB, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o700))
	return path
}

func TestAProtectedCluster(t *testing.T) {
	t.Parallel()
	takeTurn(t, clusterTurns)
	secret := outputOf(t, "secret")
	secretFile := writeScratchFile(t, secret)
	sites := startCluster(t, localcluster.Options{Sites: 3, Environment: []string{
		"PLENUM_CLUSTER_SECRET_FILE=" + secretFile, "PLENUM_ROOT_PASSWORD_FILE=" + writeScratchFile(t, "\ufefffirst-of-root\r\n"),
	}})
	defer sites.Close()
	defer showLogs(t, sites)
	one, two, three := sites.Site(1), sites.Site(2), sites.Site(3)

	_, err := logIn(t, two, "root", "")
	wantError(t, err, 1045)
	root := loggedIn(t, one, "root:first-of-root", "tls=skip-verify")
	root.exec("CREATE DATABASE d", "CREATE TABLE d.t (id INT PRIMARY KEY, v TEXT) PARTITION BY HASH(id) PARTITIONS 3",
		"CREATE USER app IDENTIFIED WITH caching_sha2_password BY 'of-the-app' REQUIRE SSL", "GRANT SELECT, INSERT ON d.* TO app",
		"ALTER USER root IDENTIFIED BY 'second-of-root'")

	authority := outputOf(t, "ca", "--cluster-secret-file", secretFile)
	response, err := http.Get("http://" + three.HTTP + "/ca.pem")
	must(t, err)
	defer response.Body.Close()
	if served, _ := io.ReadAll(response.Body); string(served) != authority {
		t.Errorf("site 3 serves another authority:\n%s", served)
	}
	t.Run("the command-line client verifies a site and loads a file", func(t *testing.T) {
		program := mariadbProgram(t, "mariadb")
		host, port, _ := strings.Cut(two.SQL, ":")
		output, err := exec.CommandContext(patient(t), program, "--no-defaults", "--protocol=tcp", "-h"+host, "-P"+port, "-uapp", "-pof-the-app", "-N",
			"--ssl-ca="+writeScratchFile(t, authority), "--ssl-verify-server-cert", "--local-infile", "-e",
			fmt.Sprintf("LOAD DATA LOCAL INFILE '%s' INTO TABLE d.t; SELECT GROUP_CONCAT(v ORDER BY id) FROM d.t", writeScratchFile(t, "1\ta\r\n2\tb"))).CombinedOutput()
		if !strings.HasSuffix(string(output), "a,b\n") {
			t.Errorf("%v: %s", err, output)
		}
	})

	// Accounts outlast a crash of all sites, and the password that they start with does not undo a later one.
	var logs strings.Builder
	for _, site := range []*localcluster.Site{one, two, three} {
		site.Kill()
		logs.WriteString(site.Log())
	}
	must(t, os.WriteFile(secretFile, []byte(outputOf(t, "secret")), 0o600))
	must(t, three.Start())
	eventually(t, func() error {
		if !strings.Contains(three.Log(), "recovered") {
			return errors.New("site 3 has not read its secret")
		}
		return nil
	})
	must(t, os.WriteFile(secretFile, []byte(secret), 0o600))
	must(t, errors.Join(one.Start(), two.Start(), one.Ready(patient(t)), two.Ready(patient(t))))
	_, err = logIn(t, one, "root:first-of-root", "")
	wantError(t, err, 1045)
	wantError(t, loggedIn(t, two, "app:of-the-app", "tls=skip-verify").try("DELETE FROM d.t"), 1142)
	loggedIn(t, one, "root:second-of-root", "").await("SELECT GROUP_CONCAT(state ORDER BY id) FROM plenum.sites", "up,up,down")
	if localcluster.Healthy(patient(t), three.HTTP) {
		t.Error("a site with another secret serves")
	}
	logs.WriteString(one.Log() + two.Log() + three.Log())
	for _, hidden := range []string{strings.TrimSpace(secret), "of-root", "of-the-app"} {
		if strings.Contains(logs.String(), hidden) {
			t.Errorf("a log has %s", hidden)
		}
	}
}

func TestALostRootPasswordCanBeReset(t *testing.T) {
	t.Parallel()
	takeTurn(t, clusterTurns)
	sites := startCluster(t, localcluster.Options{Sites: 1, Environment: []string{"PLENUM_ROOT_PASSWORD=known", "PLENUM_RESET_ROOT_PASSWORD=true"}})
	defer sites.Close()
	defer showLogs(t, sites)
	site := sites.Site(1)
	loggedIn(t, site, "root:known", "").exec("SET PASSWORD = 'lost'", "REVOKE ALL ON *.* FROM root")
	site.Kill()
	must(t, errors.Join(site.Start(), site.Ready(patient(t))))
	loggedIn(t, site, "root:known", "").exec("CREATE DATABASE d")
}
