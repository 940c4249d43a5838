package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// scrape returns the value of each of a site's series.
func scrape(t testing.TB, site *localcluster.Site) map[string]float64 {
	values := map[string]float64{}
	_, page := fetch(t, "http://"+site.HTTP+"/metrics", "")
	for _, series := range regexp.MustCompile(`(?m)^plenum_(.*) (\S+)$`).FindAllStringSubmatch(page, -1) {
		value, err := strconv.ParseFloat(series[2], 64)
		must(t, err)
		values[series[1]] = value
	}
	return values
}

// scrapeAll adds up each series over the sites.
func scrapeAll(t *testing.T, sites *localcluster.Cluster) map[string]float64 {
	sums := map[string]float64{}
	for _, site := range sites.Sites() {
		for series, value := range scrape(t, site) {
			sums[series] += value
		}
	}
	return sums
}

func TestMetricsCountWhatClientsDo(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.createRows(raft, 3)
	db.awaitLeaders()
	a, b := db.connect(1), db.connect(2)
	before := scrapeAll(t, db.sites)

	a.exec(db.increment(0), "SELECT v FROM t WHERE id = 0", "BEGIN", db.increment(0), "ROLLBACK")
	for _, p := range []protocol{twoPhase, threePhase, overRaft} {
		a.exec(p.set(), "BEGIN", db.increment(0), db.increment(1), "COMMIT")
	}
	a.exec("BEGIN", db.increment(0))
	b.exec("BEGIN", db.increment(1))
	first, second := a.start(db.increment(1), "COMMIT"), b.start(db.increment(0), "COMMIT")
	if (<-first == nil) == (<-second == nil) {
		t.Fatal("want one victim")
	}

	after := scrapeAll(t, db.sites)
	for series, want := range map[string]float64{
		`commits_total{protocol="read_only"}`: 1, `commits_total{protocol="one_phase"}`: 1, `commits_total{protocol="2pc"}`: 1,
		`commits_total{protocol="3pc"}`: 1, `commits_total{protocol="raft"}`: 2,
		`aborts_total{cause="rollback"}`: 1, `aborts_total{cause="deadlock"}`: 1, `aborts_total{cause="conflict"}`: 0,
		`statement_seconds_count{kind="update"}`: 12, `statement_seconds_count{kind="commit"}`: 4,
		`statement_errors_total{code="1213"}`: 1, "deadlocks_total": 1,
	} {
		if got := after[series] - before[series]; got != want {
			t.Errorf("%s has grown by %v, want %v", series, got, want)
		}
	}
	for _, series := range []string{"lock_waits_total", "peer_requests_total", "storage_syncs_total", "storage_log_bytes_total"} {
		if after[series] <= before[series] {
			t.Errorf("%s has not grown", series)
		}
	}
	if after[`raft_leads{group="catalog"}`] != 1 || after["sites_up"] != 9 {
		t.Errorf("the sites do not agree on one leader of the catalog, or do not see each other: %v", after)
	}

	page, err := os.ReadFile(filepath.Join(moduleRoot, "docs/console.md"))
	must(t, err)
	for series := range after {
		name := regexp.MustCompile(`(_bucket|_sum|_count)?({.*)?$`).ReplaceAllString(series, "")
		if !regexp.MustCompile("`" + name + "[`{]").Match(page) {
			t.Errorf("docs/console.md does not explain %s", name)
		}
	}
}
