package integration

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// fillLarge makes a table t of a multiple of 500 rows, with an index and about width bytes in each that do not compress.
func (d *database) fillLarge(rows, width int, options string) {
	d.t.Helper()
	filling := "CONCAT(''" + strings.Repeat(", RANDOM_BYTES(100)", width/100) + ")"
	c := d.connect(1, "CREATE TABLE t (id INT PRIMARY KEY, k INT, filling BLOB, KEY (k)) "+options)
	for first := 0; first < rows; first += 500 {
		c.exec(fmt.Sprintf("INSERT INTO t WITH RECURSIVE n (i) AS (SELECT %d UNION ALL SELECT i + 1 FROM n WHERE i < %d) "+
			"SELECT i, i %% 1000, %s FROM n", first, first+499, filling))
	}
}

func TestAlterRollsBackAfterItsSiteCrashes(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.fillLarge(500, 100, "")
	holder, watcher := db.connect(1, "BEGIN", "UPDATE t SET k = -1 WHERE id = 1"), db.connect(3)
	altered := db.connect(2).start("ALTER TABLE t ENGINE=MAJORITY PARTITION BY HASH(id) PARTITIONS 3")
	moves := "SELECT stage, entries_copied FROM plenum.moves WHERE table_schema = '" + db.name + "'"
	watcher.await(moves, "waiting for locks 1000")

	db.kill(2)
	if <-altered == nil {
		t.Error("the statement outlived its site")
	}
	holder.exec("COMMIT")
	watcher.await(moves, "")
	db.restart()
	db.wantEverywhere("SELECT fragment, engine FROM plenum.fragments WHERE table_schema = '"+db.name+"'", "p0 RAFT")
	db.connect(2).exec("ALTER TABLE t ENGINE=MAJORITY PARTITION BY HASH(id) PARTITIONS 3")
	db.kill(1, 2, 3)
	db.restart()
	db.wantEverywhere("SELECT COUNT(*), MIN(k) FROM t PARTITION (p1)", "167 -1")
}

// tableBytes is the size of a site's sorted tables. Its write-ahead logs are reused, so they do not shrink.
func tableBytes(site *localcluster.Site) (total int64) {
	_ = filepath.WalkDir(site.Data, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && strings.HasSuffix(path, ".sst") {
			if info, err := entry.Info(); err == nil { // A file may go at any moment.
				total += info.Size()
			}
		}
		return nil
	})
	return total
}

func TestMovedAndDroppedRowsFreeTheirDisk(t *testing.T) {
	t.Parallel()
	const megabyte = 1 << 20
	db := private(t, localcluster.Options{Sites: 1})
	awaitBetween := func(least, most int64) {
		t.Helper()
		eventually(t, func() error {
			if size := tableBytes(db.sites.Site(1)) / megabyte; size < least || size > most {
				return fmt.Errorf("the site has %d MB, not %d to %d", size, least, most)
			}
			return nil
		})
	}
	// The rows take 19 MB, and as much again in the group's log.
	db.fillLarge(2000, 10000, "PARTITION BY RANGE (id) (PARTITION old VALUES LESS THAN (1500), PARTITION new VALUES LESS THAN MAXVALUE)")
	awaitBetween(20, 100)
	db.exec("ALTER TABLE t ENGINE=ROWA")
	awaitBetween(0, 22)
	db.exec("ALTER TABLE t DROP PARTITION old")
	awaitBetween(4, 7)
	db.wantEverywhere("SELECT COUNT(*), MIN(LENGTH(filling)) FROM t", "500 10000")
	db.exec("DROP TABLE t")
	awaitBetween(0, 1)
}

// BenchmarkMove alters a table of a million rows on three sites, and reports the most memory that any has ever taken.
// With -short the table has 10,000 rows.
func BenchmarkMove(b *testing.B) {
	rows := 1_000_000
	if testing.Short() {
		rows = 10_000
	}
	db := private(b, localcluster.Options{Sites: 3})
	db.fillLarge(rows, 200, "")
	for _, move := range [][2]string{
		{"placement", `ENGINE_ATTRIBUTE='{"sites":[2,3,1]}'`},
		{"partitions", "ENGINE=MAJORITY ENGINE_ATTRIBUTE='' PARTITION BY HASH(id) PARTITIONS 6"},
	} {
		b.Run(move[0], func(b *testing.B) {
			if b.N > 1 {
				b.Skip("a table can be moved to the same place only once; give -benchtime 1x")
			}
			db := db.in(b)
			// The statement takes longer than the patience of this package's clients.
			pool, err := localcluster.Open(db.sites.Site(1).SQL, db.name)
			must(b, err)
			defer pool.Close()
			done := make(chan error, 1)
			go func() {
				_, err := pool.Exec("ALTER TABLE t " + move[1])
				done <- err
			}()
			writer, longest := db.connect(2), time.Duration(0)
			for id := 0; len(done) == 0; id = (id + 7919) % rows {
				began := time.Now()
				writer.exec(fmt.Sprintf("UPDATE t SET k = k + 1 WHERE id = %d", id))
				longest = max(longest, time.Since(began))
				time.Sleep(10 * time.Millisecond)
			}
			must(b, <-done)
			b.StopTimer()
			writer.want("SELECT COUNT(*) FROM t", fmt.Sprint(rows))
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(b.Elapsed().Seconds(), "s")
			b.ReportMetric(longest.Seconds()*1000, "longest-write-ms")
			for _, site := range db.sites.Sites() {
				peak := atoi(b, regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindStringSubmatch(processFile(b, site, "status"))[1]) * 1024
				if b.ReportMetric(float64(peak)/1e6, fmt.Sprintf("site%d-MB", site.ID)); peak >= 1e9 {
					b.Errorf("site %d took %d MB", site.ID, peak/1e6)
				}
			}
		})
	}
}

// BenchmarkMessagesBySites counts the messages of a transfer between two fragments, from its first lock to the last
// acknowledgement of its commit.
func BenchmarkMessagesBySites(b *testing.B) {
	for _, sites := range []int{3, 5, 9} {
		b.Run(fmt.Sprintf("sites=%d", sites), func(b *testing.B) {
			db := private(b, localcluster.Options{Sites: sites})
			c := db.connect(1)
			const table = "CREATE TABLE %[1]s (id INT PRIMARY KEY, v INT) ENGINE=%[1]s ENGINE_ATTRIBUTE='%[2]s' PARTITION BY HASH(id) PARTITIONS %[3]d"
			tables := map[string]string{"raft": "", "rowa": `{"copies":1}`}
			for name, attribute := range tables {
				c.exec(fmt.Sprintf(table, name, attribute, sites), "INSERT INTO "+name+" VALUES (0, 0), (1, 0)")
			}
			db.awaitLeaders()
			messages := map[string]int{}
			for b.Loop() {
				for name := range tables {
					events := c.traced("UPDATE "+name+" SET v = v - 1 WHERE id = 0", "UPDATE "+name+" SET v = v + 1 WHERE id = 1")
					messages[name] += len(events.where(func(e event) bool { return e.kind == "message" }))
				}
			}
			b.ReportMetric(0, "ns/op")
			for name, count := range messages {
				b.ReportMetric(float64(count)/float64(b.N), name+"-messages")
			}
		})
	}
}
