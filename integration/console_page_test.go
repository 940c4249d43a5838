package integration

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/plenumdb/plenum/lab/localcluster"
)

func TestConsoleOfTheDemoInABrowser(t *testing.T) {
	t.Parallel()
	takeTurn(t, clusterTurns)
	b, d := openBrowser(t), startDemo(t)
	b.visit(d.console(1))
	b.await("#summary", "3 of 3 sites up")
	b.await("#fragments", "bank.accounts", "p2", "RAFT", "leader", "copy")

	b.press("#demo", "Raft")
	b.await("#sequence p", "raft", "committed")
	b.press("#demo", "Start sample load")
	b.await("#throughput .legend", "2pc", "3pc", "raft")
	b.await("#latency .figure", "s")
	b.press("#demo", "Cause a deadlock")
	b.await("#waits", "bank.accounts (11)", "balance + 10 WHERE id = 11")
	b.photograph("waiting")
	b.await("#answer", "Error 1213")
	b.await("#deadlocks", "a cycle of 3", "victim", "bank.accounts (10)", "balance + 10 WHERE id = 12")
	b.await("#aborts .legend", "deadlock")
	b.photograph("console")
	b.press("#demo", "Stop sample load")

	b.await("#demo", "Start sample load")
	b.press("#demo", "3PC")
	b.await("#sequence p", "3pc", "committed")
	b.await("#sequence .message", "prepare", "yes", "pre-commit", "pre-ack", "ack")
	b.await("#sequence .forced", "prepared", "pre-committed")
	// The menu ends with the oldest commit.
	b.do(chromedp.Focus(chromedp.CSS("#commits")), chromedp.KeyEvent(kb.End))
	b.await("#sequence p", "raft")

	b.press("#demo", "Cut 1–3")
	b.await("#alarm", "Site 3 runs, but site 1 cannot reach it.", "The link between sites 1 and 3 is cut.")
	b.press("#demo", "Heal 1–3")
	b.await("#summary", "3 of 3 sites up")

	b.press("#site-3", "Kill")
	b.await("#alarm", "Site 3 is down.")
	b.await("#fragments", "down")
	b.press("#site-2", "Kill")
	b.await("#alarm", "Site 2 is down.", "Site 1 cannot serve")
	b.await("#fragments", "no leader")
	b.photograph("no-majority")
	b.press("#site-2", "Restart")
	b.press("#site-3", "Restart")
	b.await("#summary", "3 of 3 sites up")

	b.press("#site-1", "Kill")
	b.await("#alarm", "Site 1, which serves this page, is down.")
	b.photograph("silent")
	b.press("#alarm", "Go to site 2")
	b.await("#viewer", "site 2")
	b.press("#site-1", "Restart")
	b.await("#summary", "3 of 3 sites up")
	if total := d.client(1).ask("SELECT SUM(balance) FROM accounts;"); total != "12000.00" {
		t.Errorf("the accounts hold %s", total)
	}
}

func TestConsoleWithAnAccountInABrowser(t *testing.T) {
	t.Parallel()
	b, db := openBrowser(t), private(t, localcluster.Options{Sites: 3, AllowFaults: true})
	const markup, table = "<img src=x onerror=alert(1)>", "`<b>t</b>`"
	db.exec("CREATE TABLE "+table+" (id VARCHAR(50) PRIMARY KEY, v INT)"+rowa.on("2,3"), "INSERT INTO "+table+" VALUES ('"+markup+"', 0)")
	write := "UPDATE " + table + " SET v = v + 1 WHERE id = '" + markup + "'"
	holder, waiter := db.connect(1, twoPhase.set(), "BEGIN", write), db.connect(2)
	db.crashAt(1, "coordinator.after_votes")
	db.exec("ALTER USER CURRENT_USER() IDENTIFIED BY 'pässwört:1'")
	waiter.start(write)
	holder.start("COMMIT")
	db.awaitCrash(1)

	logIn := func(password string) {
		b.do(chromedp.SendKeys(chromedp.ID("password"), password))
		b.press("#login", "Log in")
	}
	b.visit("http://" + db.sites.Site(2).HTTP)
	b.await("#login", "Log in with a database account")
	b.do(chromedp.SendKeys(chromedp.ID("user"), "root"))
	logIn("wrong")
	b.await("#refusal", "Access denied")
	b.photograph("login")
	logIn("pässwört:1")

	b.await("#doubts", "2pc", "prepared", "site 1 (down)")
	b.await("#waits", write, "<b>t</b> ('"+markup+"')")
	b.await("#fragments", "<b>t</b>")
	if elements, err := chromedp.Run(b.tab, chromedp.Evaluate[int](`document.querySelectorAll('main :is(img, b)').length`)); err != nil || elements > 0 {
		t.Errorf("a user's text has become %d elements (%v)", elements, err)
	}
	if buttons := b.await("main button"); strings.TrimSpace(buttons) != "" {
		t.Errorf("a site outside the demo has buttons: %q", buttons)
	}
	b.photograph("blocked")
	b.press("header", "Log out")
	b.await("#login", "Log in with a database account")

	b.do(chromedp.SendKeys(chromedp.ID("user"), "root"))
	logIn("pässwört:1")
	b.await("#summary", "2 of 3 sites up")
	db.kill(3)
	b.await("#alarm", "Site 2, which serves this page, says", "unreachable")
}
