package integration

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// The directory was made by testdata/format1/make.sh, with the first release.
func TestOpensADirectoryOfFormat1(t *testing.T) {
	t.Parallel()
	takeTurn(t, clusterTurns)
	sites := layOutCluster(t, localcluster.Options{Sites: 1})
	defer sites.Close()
	defer showLogs(t, sites)
	data := sites.Site(1).Data
	mustRun(t, exec.Command("tar", "-xzf", "testdata/format1/data.tar.gz", "-C", filepath.Dir(data)))
	mustRun(t, exec.Command("mv", filepath.Join(filepath.Dir(data), "data"), data))
	must(t, startSites(sites))
	db := &database{t: t, sites: sites, name: "shop"}
	c := db.connect(1)

	c.want("SELECT @@global.plenum_deadlock_period_ms", "700")
	c.want("SELECT id, code, placed, total, state, details, doubled, note IS NULL FROM orders WHERE code = 'arger'",
		`1 Ärger 2019-05-01 10.50 open {"gift": true} 21.00 1`)
	c.want("SELECT code FROM orders PARTITION (late) WHERE placed > '2021-06-01'", "c")
	c.want("SELECT * FROM unpaid ORDER BY total", "Ärger 10.50; c 99.99")
	wantRefusal(t, c.try("INSERT INTO orders (code, placed) VALUES ('B', '2000-01-01')"), "Duplicate entry")
	wantRefusal(t, c.try("INSERT INTO orders (code, placed, total) VALUES ('d', '2000-01-01', -1)"), "orders_chk_1")
	c.exec("INSERT INTO orders (code, placed) VALUES ('d', '2000-01-01')")
	c.want("SELECT id > 3, state FROM orders WHERE code = 'd'", "1 open")

	engines := []string{"raft", "rowa", "majority", "quorum", "primary_copy", "central"}
	for _, name := range engines {
		c.want("SELECT DISTINCT LOWER(engine) FROM plenum.fragments WHERE table_name = 't_"+name+"'", name)
		c.want("SELECT * FROM t_"+name+" ORDER BY id", "1 one; 3 drei")
		c.want("SELECT id FROM t_"+name+" WHERE v IN ('drei', 'two', 'three')", "3")
		c.exec("INSERT INTO t_" + name + " VALUES (4, 'four')")
	}
	// What an old release has stored can be moved, and what is written on top of it lasts.
	c.exec("ALTER TABLE orders ENGINE=MAJORITY")
	db.kill(1)
	db.restart()
	c = db.connect(1)
	c.want("SELECT id FROM orders WHERE code = 'c'", "3")
	for _, name := range engines {
		c.want("SELECT v FROM t_"+name+" WHERE id > 1 ORDER BY v", "drei; four")
	}
}
