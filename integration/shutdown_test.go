package integration

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// handoverLimit is the longest that the clients of other sites are promised to wait while one restarts.
const handoverLimit = time.Second

func TestARollingRestartHoldsNobodyUp(t *testing.T) {
	t.Parallel()
	db := private(t, localcluster.Options{Sites: 3})
	x := openExchange(db, raft, majority)
	for _, site := range db.sites.Sites() {
		x.awaitCommits(1, 2, 3)
		began := time.Now()
		site.Terminate()
		if wantMentions(t, site.Log(), "shutting down", "no longer leading"); site.ExitState().ExitCode() != 0 {
			t.Errorf("site %d has ended with %v", site.ID, site.ExitState())
		}
		others := slices.DeleteFunc([]int{1, 2, 3}, func(id int) bool { return id == site.ID })
		x.awaitCommits(others...)
		db.restart()
		db.awaitLeaders()
		x.awaitCommits(others...)
		for _, other := range others {
			x.wantOnly(other, began, codeRetry)
			pause := x.longestPause(other, began).Round(time.Millisecond)
			if t.Logf("site %d paused for %v while site %d restarted", other, pause, site.ID); pause > handoverLimit {
				t.Errorf("only %v is promised", handoverLimit)
			}
		}
	}
	x.audit(1, 2, 3)
}

func TestASiteThatIsToldToStopLetsATransactionFinish(t *testing.T) {
	t.Parallel()
	db := private(t, localcluster.Options{Sites: 3})
	db.createRows(raft, 3)
	db.awaitLeaders()
	site, c := db.sites.Site(1), db.connect(1, "BEGIN", "UPDATE t SET v = 1")
	go site.Terminate()
	eventually(t, func() error {
		if localcluster.Healthy(t.Context(), site.HTTP) {
			return errors.New("the site says that it is healthy")
		}
		return nil
	})
	c.exec("UPDATE t SET v = v + 1", "COMMIT")
	db.awaitExit(1)
	db.wantEverywhere("SELECT v FROM t", "2; 2; 2")
}
