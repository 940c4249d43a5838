package integration

import (
	"fmt"
	"testing"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/lab/localcluster"
)

func TestSettleATransactionWhoseCoordinatorIsGone(t *testing.T) {
	t.Parallel()
	blocked := func(t *testing.T, choice pairing, point commit.CrashPoint) (_ *database, _ *client, settle func(string) error) {
		db := private(t, localcluster.Options{Sites: 3, AllowFaults: true})
		db.commitInto(choice, 1, point)
		db.awaitCrash(1)
		c := db.connect(2)
		c.await("SELECT COUNT(DISTINCT participant) >= 2 AND MIN(waiting_for = '1') FROM plenum.in_doubt", "1")
		name := c.text("SELECT DISTINCT transaction FROM plenum.in_doubt")
		return db, c, func(outcome string) error { return c.try(fmt.Sprintf("CALL plenum.settle('%s', '%s')", name, outcome)) }
	}

	t.Run("commit_and_remove", func(t *testing.T) {
		t.Parallel()
		db, c, settle := blocked(t, pairing{raft, twoPhase}, commit.AfterDecision)
		wantError(t, c.try("CALL plenum.remove_site(1)"), codeRefused, "in doubt", "plenum.settle")
		must(t, settle("commit"))
		wantMentions(t, c.text("SHOW WARNINGS"), "made to commit without site 1", "shut out")
		wantError(t, settle("abort"), codeRefused, "the other way")
		db.wantEverywhere("SELECT v FROM t WHERE id < 3 FOR UPDATE", "1; 1; 1")
		db.wantEverywhere("SELECT outcome, settled_by FROM plenum.settlements", "commit root")
		wantMentions(t, db.sites.Site(2).Log(), "level=WARN", "settled by hand")

		c.exec("CALL plenum.remove_site(1)")
		db.awaitNothingLeft()
		must(t, db.sites.Site(1).Start())
		db.awaitExit(1)
		wantMentions(t, db.sites.Site(1).Log(), "retired")
	})
	t.Run("abort_and_keep_the_only_copy", func(t *testing.T) {
		t.Parallel()
		db, c, settle := blocked(t, pairing{unreplicated, twoPhase}, commit.AfterVotes)
		must(t, settle("abort"))
		wantMentions(t, c.text("SHOW WARNINGS"), "made to abort", "may return")
		c.want("SELECT v FROM t WHERE id IN (1, 2) FOR UPDATE", "0; 0")
		wantError(t, c.try("CALL plenum.remove_site(1)"), codeRefused, "would lose data", db.name+".t")
		db.restart()
		db.wantEverywhere("SELECT v FROM t WHERE id < 3 FOR UPDATE", "0; 0; 0")
	})
	t.Run("not_while_a_member_may_know", func(t *testing.T) {
		t.Parallel()
		db, c, settle := blocked(t, pairing{unreplicated, twoPhase}, commit.AfterDecision)
		db.kill(3)
		wantError(t, settle("abort"), codeRefused, "site 3 may know")
		db.restart()
		c.await("SELECT * FROM plenum.in_doubt", "")
		wantError(t, settle("abort"), codeRefused, "cannot be settled")
		db.wantEverywhere("SELECT v FROM t WHERE id < 3 FOR UPDATE", "1; 1; 1")
		c.want("SELECT * FROM plenum.settlements", "")
	})
}
