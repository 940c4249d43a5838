package integration

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// report replaces the time per iteration, which would include the setting up, by percentiles of the samples.
func report(b *testing.B, samples []time.Duration) {
	slices.Sort(samples)
	b.ReportMetric(0, "ns/op")
	for unit, share := range map[string]float64{"p50-ms": 0.5, "p95-ms": 0.95, "max-ms": 1} {
		rank := int(math.Ceil(share * float64(len(samples))))
		b.ReportMetric(samples[rank-1].Seconds()*1000, unit)
	}
}

// BenchmarkCrossSiteDeadlock measures from the requests that close a cycle to the victim's error.
func BenchmarkCrossSiteDeadlock(b *testing.B) {
	for _, n := range []int{2, 3} {
		b.Run(fmt.Sprintf("sites=%d", n), func(b *testing.B) {
			db := private(b, localcluster.Options{Sites: 3})
			db.createRows(raft, n)
			db.awaitLeaders()
			var clients []*client
			for site := 1; site <= n; site++ {
				clients = append(clients, db.connect(site))
			}
			period := time.Duration(clients[0].number("SELECT @@global.plenum_deadlock_period_ms")) * time.Millisecond
			var samples []time.Duration
			for b.Loop() {
				time.Sleep(rand.N(period)) // Or the loop would fall into step with the detector.
				samples = append(samples, timeDeadlock(db, clients))
			}
			report(b, samples)
		})
	}
}

func timeDeadlock(db *database, clients []*client) time.Duration {
	for i, c := range clients {
		c.exec("BEGIN", db.increment(i))
	}
	var pending []<-chan error
	times := make([]time.Duration, len(clients))
	began := time.Now()
	for i, c := range clients {
		done := make(chan error, 1)
		pending = append(pending, done)
		go func() {
			err := c.try(db.increment((i + 1) % len(clients)))
			times[i] = time.Since(began)
			done <- errors.Join(err, c.try("ROLLBACK"))
		}()
	}
	victim := oneVictim(db.t, pending...)
	return times[victim]
}

// BenchmarkDemoStart measures from starting the binary to its saying that it is ready.
func BenchmarkDemoStart(b *testing.B) {
	binary(b)
	var samples []time.Duration
	for b.Loop() {
		began := time.Now()
		d := startDemo(b)
		samples = append(samples, time.Since(began))
		d.interrupt()
		d.ports.Release()
	}
	report(b, samples)
}

// BenchmarkPauseAfterASiteDies measures from kill -9 to the commit of a statement that writes to every fragment.
func BenchmarkPauseAfterASiteDies(b *testing.B) {
	for _, e := range []engine{raft, majority} {
		b.Run(e.name, func(b *testing.B) {
			db := private(b, localcluster.Options{Sites: 3})
			db.createRows(e, 3)
			var samples []time.Duration
			for b.Loop() {
				victim := len(samples)%3 + 1
				db.awaitAllUp()
				db.awaitLeaders()
				survivor := db.connect(victim%3+1, "UPDATE t SET v = v + 1")
				killed := db.kill(victim)
				eventually(b, func() error { return survivor.try("UPDATE t SET v = v + 1") })
				samples = append(samples, time.Since(killed))
				db.restart()
			}
			report(b, samples)
		})
	}
}

// BenchmarkIdleSite reports the hungriest of three sites that hold a partitioned table. An iteration is a second.
func BenchmarkIdleSite(b *testing.B) {
	if _, err := os.Stat("/proc/self/stat"); err != nil {
		b.Skip("this system has no /proc to read a process's use of memory and time from")
	}
	db := private(b, localcluster.Options{Sites: 3})
	db.createRows(raft, 3)
	db.awaitLeaders()
	db.awaitNothingLeft()
	var before []time.Duration
	for _, site := range db.sites.Sites() {
		before = append(before, processorTime(b, site))
	}
	for b.Loop() {
		time.Sleep(time.Second)
	}
	var busiest time.Duration
	var kilobytes int
	for i, site := range db.sites.Sites() {
		busiest = max(busiest, processorTime(b, site)-before[i])
		resident := regexp.MustCompile(`VmRSS:\s*(\d+) kB`).FindStringSubmatch(processFile(b, site, "status"))
		kilobytes = max(kilobytes, atoi(b, resident[1]))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*busiest.Seconds()/b.Elapsed().Seconds(), "%core")
	b.ReportMetric(float64(kilobytes)*1024/1e6, "MB")
}

func processorTime(b *testing.B, site *localcluster.Site) time.Duration {
	// The user and system times are the 12th and 13th fields after the name, in hundredths of a second.
	stat := processFile(b, site, "stat")
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	return time.Duration(atoi(b, fields[11])+atoi(b, fields[12])) * 10 * time.Millisecond
}

func processFile(b *testing.B, site *localcluster.Site, name string) string {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", site.ProcessID(), name))
	must(b, err)
	return string(text)
}
