package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestKindGoesByTheFirstWord(t *testing.T) {
	for text, want := range map[string]string{
		"SELECT 1": "select", " (select 1)": "select", "/* app */ /**/Update t": "update", "commit;": "commit",
		"START TRANSACTION": "begin", "selection": "other", "": "other", "/* open": "other", "/*/ select": "other",
	} {
		if got := statementKinds[kindOf(text)]; got != want {
			t.Errorf("%q is of the kind %s, want %s", text, got, want)
		}
	}
}

func FuzzKind(f *testing.F) {
	f.Add("/* a */ (SELECT")
	f.Fuzz(func(t *testing.T, text string) {
		if kind := kindOf(text); kind != kindOf("/* select */ "+text) {
			t.Errorf("a comment changes the kind of %q", text)
		}
	})
}

func TestSitesCountApart(t *testing.T) {
	busy, idle := New(), New()
	busy.Committed(ThreePhase)
	busy.Aborted(Deadlock)
	busy.Failed(1213)
	busy.Statement("SELECT 1", 70*time.Microsecond)
	busy.Statement("COMMIT", time.Hour)

	scrape := func(site *Site) string {
		page := httptest.NewRecorder()
		state := State{InDoubt: 2, Groups: []Group{{Name: "catalog", Term: 7}, {Name: "group 1", Leads: true}}}
		site.Handler(func() State { return state }).ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
		return page.Body.String()
	}
	busyPage, idlePage := scrape(busy), scrape(idle)
	for _, line := range []string{
		`plenum_commits_total{protocol="3pc"} 1`, `plenum_aborts_total{cause="deadlock"} 1`,
		`plenum_statement_errors_total{code="1213"} 1`, `plenum_statement_seconds_count{kind="select"} 1`,
	} {
		if !strings.Contains(busyPage, line+"\n") || strings.Contains(idlePage, line+"\n") {
			t.Errorf("only the busy site should show %s", line)
		}
	}
	for _, line := range []string{`plenum_in_doubt 2`, `plenum_raft_term{group="catalog"} 7`, `plenum_raft_leads{group="group 1"} 1`} {
		if !strings.Contains(idlePage, line+"\n") {
			t.Errorf("%s is missing from:\n%s", line, idlePage)
		}
	}

	totals := busy.Totals()
	counts := totals.Statements
	if totals.Commits["3pc"] != 1 || totals.Aborts["deadlock"] != 1 || counts[0] != 0 || counts[1] != 1 || counts[len(counts)-1] != 2 {
		t.Errorf("the totals are %+v", totals)
	}
}

func TestCountingAllocatesNothing(t *testing.T) {
	site := New()
	if allocations := testing.AllocsPerRun(10, func() {
		site.Statement("UPDATE t SET v = 1", time.Millisecond)
		site.Committed(Raft)
	}); allocations != 0 {
		t.Errorf("counting a statement and a commit allocates %v times", allocations)
	}
}
