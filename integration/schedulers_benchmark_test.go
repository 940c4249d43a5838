package integration

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// BenchmarkSchedulers runs transactions that read one row and update two others, from 12 clients over three sites.
// An iteration gives each scheduler a second in turn, so that all meet the same noise.
func BenchmarkSchedulers(b *testing.B) {
	for _, e := range []engine{raft, majority} {
		for _, contention := range []struct {
			name string
			rows int
		}{{"low", 30_000}, {"high", 30}} {
			b.Run(fmt.Sprintf("%v/contention=%s", e, contention.name), func(b *testing.B) {
				db := private(b, localcluster.Options{Sites: 3})
				contestants := []*contestant{{engine: e}}
				for _, scheduler := range schedulers {
					contestants = append(contestants, &contestant{engine: e.with(scheduler)})
				}
				for _, c := range contestants {
					db.exec("CREATE TABLE "+c.table()+" (id INT PRIMARY KEY, v INT NOT NULL)"+c.partitioned(3),
						"INSERT INTO "+c.table()+" VALUES "+tuples(contention.rows, func(id int) string { return fmt.Sprintf("%d, 0", id) }))
				}
				db.awaitLeaders()
				var clients []*client
				for i := range 12 {
					clients = append(clients, db.connect(i%3+1))
				}
				for b.Loop() {
					for _, c := range contestants {
						c.run(b, clients, contention.rows)
					}
				}

				b.ReportMetric(0, "ns/op")
				for _, c := range contestants {
					commits, aborts := float64(c.commits.Load()), float64(c.aborts.Load())
					clients[0].want("SELECT SUM(v) FROM "+c.table(), fmt.Sprint(2*c.commits.Load()))
					b.Logf("%-16s %6.0f commits/s  %4.2f of locking  %5.1f%% aborted",
						cmp.Or(c.scheduler, "locking"), c.rate(), c.rate()/contestants[0].rate(), 100*aborts/(commits+aborts))
				}
			})
		}
	}
}

type contestant struct {
	engine
	commits, aborts atomic.Int64
	took            time.Duration
}

func (c *contestant) rate() float64 { return float64(c.commits.Load()) / c.took.Seconds() }

func (c *contestant) run(b *testing.B, clients []*client, rows int) {
	began, pick := time.Now(), func() row { return row{c.table(), rand.N(rows)} }
	var group sync.WaitGroup
	for _, each := range clients {
		group.Go(func() {
			for time.Since(began) < time.Second {
				switch err := each.try("BEGIN", pick().read(), pick().write(), pick().write(), "COMMIT"); {
				case err == nil:
					c.commits.Add(1)
				case codeOf(err) == codeRetry:
					c.aborts.Add(1)
				default:
					b.Error(err)
					return
				}
			}
		})
	}
	group.Wait()
	c.took += time.Since(began)
}
