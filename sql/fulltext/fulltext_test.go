package fulltext

import (
	"math"
	"testing"

	"github.com/dolthub/go-mysql-server/sql"
)

func FuzzRelevanceIsFinite(f *testing.F) {
	for _, seed := range []string{`+raft -(paxos "two phase) lo*`, `"`, `"the" +a`, `((+x))`, "é* \xff"} {
		f.Add(seed, "Raft logs, two phase locks", true)
	}
	f.Fuzz(func(t *testing.T, query, text string, boolean bool) {
		search, err := Parse(query, boolean, sql.Collation_utf8mb4_0900_ai_ci)
		if err != nil {
			if !boolean {
				t.Fatalf("natural language has no syntax: %v", err)
			}
			return
		}
		row, empty := search.Read([]string{text}), search.Read(nil)
		search.Count(row)
		search.Count(empty)
		if relevance := float64(search.Relevance(row)); !(relevance >= 0) || math.IsInf(relevance, 0) || search.Relevance(empty) != 0 {
			t.Errorf("relevance %v, and %v for no words", relevance, search.Relevance(empty))
		}
	})
}

func TestAnOperatorBindsOnlyWhatFollowsIt(t *testing.T) {
	for query, want := range map[string]string{
		`-paxos raft`: "found", `-raft logs`: "not found", `+paxos raft`: "not found", `+the raft`: "found",
		`-"" raft`: "found", `+"?" paxos raft`: "found", `raft -""`: "found",
		`(logs -) raft`: "refused", `raft +`: "refused", `+-raft`: "refused",
	} {
		got := "refused"
		if search, err := Parse(query, true, sql.Collation_utf8mb4_0900_ai_ci); err == nil {
			row := search.Read([]string{"Raft logs"})
			search.Count(row)
			got = map[bool]string{true: "found", false: "not found"}[search.Relevance(row) > 0]
		}
		if got != want {
			t.Errorf("%s: %s, want %s", query, got, want)
		}
	}
}
