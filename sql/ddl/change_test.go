package ddl_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
)

func TestSchemaChangesAmidInserts(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 3)
	changer := c.Connect(1)
	changer.Exec("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, v INT) PARTITION BY HASH(id) PARTITIONS 2")
	ctx, stop := context.WithCancel(t.Context())
	var inserters sync.WaitGroup
	counts := make([]int, 3)
	for i := range counts {
		inserter := c.Connect(i + 1)
		inserters.Go(func() {
			for ; ctx.Err() == nil; counts[i]++ {
				if got := inserter.Answer("INSERT INTO t (v) VALUES (?)", i); !strings.HasPrefix(got, sqltest.OneChanged) {
					t.Error(got)
					return
				}
			}
		})
	}
	awaitInserts := func() {
		changer.Await("SELECT COUNT(*) > "+changer.Answer("SELECT COUNT(*) + 10 FROM t")+" FROM t", "1")
	}
	for _, change := range []string{"ALTER TABLE t ADD c INT DEFAULT 5", "CREATE INDEX v ON t (v)"} {
		awaitInserts()
		changer.Exec(change)
	}
	awaitInserts()
	stop()
	inserters.Wait()
	for i, count := range counts {
		changer.Want("SELECT COUNT(*) FROM t WHERE v = ? AND c = 5", fmt.Sprint(count), i)
	}
}

func TestConcurrentSchemaChangesAllHold(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 3)
	c.Connect(1).Exec(sqltest.CreatePairs)
	var changers sync.WaitGroup
	for site := 1; site <= 3; site++ {
		changer := c.Connect(site)
		changers.Go(func() {
			for _, text := range []string{"ALTER TABLE t ADD c%d INT", "CREATE TABLE t%d (a INT)", "CREATE TABLE IF NOT EXISTS same (c%d INT)"} {
				if got := changer.Answer(fmt.Sprintf(text, site)); got != "" {
					t.Errorf("%s: %s", text, got)
				}
			}
		})
	}
	changers.Wait()
	c.Connect(2).Want("SELECT table_name, COUNT(*) FROM information_schema.columns WHERE table_schema = 'd' GROUP BY table_name",
		"same | 1\nt | 5\nt1 | 1\nt2 | 1\nt3 | 1")
}
