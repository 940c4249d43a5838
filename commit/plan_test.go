package commit_test

import (
	"strings"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// showPlan names a plan in one word, with a letter for each role: w for a
// writer, r for a reader and x for a witness.
func showPlan(plan commit.Plan) string {
	words := []string{plan.Protocol.String()}
	switch plan.Protocol {
	case commit.TwoPhase:
		words = append(words, plan.Topology.String(), plan.Presumption.String())
	case commit.ThreePhase:
		words = append(words, plan.Termination.String())
	}
	letters := ""
	for _, role := range plan.Roles {
		letters += string(" wrx"[role])
	}
	return strings.Join(append(words, letters), "-")
}

func roles(letters string) []commit.Role {
	var all []commit.Role
	for _, letter := range letters {
		all = append(all, commit.Role(strings.IndexRune(" wrx", letter)))
	}
	return all
}

func twoPhase(topology commit.Topology, presumption commit.Presumption, letters string) commit.Plan {
	return commit.Plan{Protocol: commit.TwoPhase, Topology: topology, Presumption: presumption, Roles: roles(letters)}
}

func threePhase(termination commit.Termination, letters string) commit.Plan {
	return commit.Plan{Protocol: commit.ThreePhase, Termination: termination, Roles: roles(letters)}
}

func raft(letters string) commit.Plan {
	return commit.Plan{Protocol: commit.Raft, Roles: roles(letters)}
}

var (
	topologies   = []commit.Topology{commit.Central, commit.Linear, commit.Tree, commit.Distributed}
	presumptions = []commit.Presumption{commit.PresumeNothing, commit.PresumeAbort, commit.PresumeCommit}
	terminations = []commit.Termination{commit.E3PC, commit.Majority, commit.Basic}
)

// twoPhasePlans returns the plans of two-phase commit with the given topology, under
// every presumption and for each of the space-separated lists of roles.
func twoPhasePlans(topology commit.Topology, casts string) []commit.Plan {
	var plans []commit.Plan
	for letters := range strings.FieldsSeq(casts) {
		for _, presumption := range presumptions {
			plans = append(plans, twoPhase(topology, presumption, letters))
		}
	}
	return plans
}

// everyPlan returns every setting with two to five members, the home with data
// and without.
func everyPlan() []commit.Plan {
	const casts = "ww www wwww wwwww xww xwww xwwww"
	plans := twoPhasePlans(commit.Central, "rww wwr wrw xwwr wwrr")
	for _, topology := range topologies {
		plans = append(plans, twoPhasePlans(topology, casts)...)
	}
	for letters := range strings.FieldsSeq(casts + " wwx wwxxx") {
		for _, termination := range terminations {
			plans = append(plans, threePhase(termination, letters))
		}
	}
	return append(plans, raft("xww"), raft("xwww"), raft("xwwww"))
}

func writersOf(plan commit.Plan) []commit.Member {
	var writers []commit.Member
	for member, role := range plan.Roles {
		if role == commit.Writer {
			writers = append(writers, commit.Member(member))
		}
	}
	return writers
}

func TestNewRefusesWhatCannotRun(t *testing.T) {
	for _, test := range []struct {
		plan commit.Plan
		self commit.Member
		want string
	}{
		{commit.Plan{Roles: roles("ww")}, 0, "unknown setting"},
		{twoPhase(commit.Distributed+1, commit.PresumeAbort, "ww"), 0, "topology 4"},
		{twoPhase(commit.Central, commit.PresumeCommit+1, "ww"), 0, "presumption 3"},
		{threePhase(commit.Basic+1, "www"), 0, "termination 3"},
		{threePhase(commit.E3PC, "w w"), 0, "member 1 has unknown role"},
		{threePhase(commit.E3PC, "wwr"), 0, "member 2 is a reader"},
		{twoPhase(commit.Linear, commit.PresumeAbort, "rww"), 0, "member 0 is a reader"},
		{twoPhase(commit.Central, commit.PresumeAbort, "wwx"), 0, "member 2 is a witness"},
		{twoPhase(commit.Central, commit.PresumeAbort, "wr"), 0, "at least two writers"},
		{raft(""), 0, "at least two writers"},
		{raft("www"), 0, "must be a witness"},
		{raft("xww"), 3, "no member 3"},
		{raft("xww"), -1, "no member -1"},
	} {
		if _, err := commit.New(test.plan, test.self); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("New(%v, %d) = %v, want an error with %q", test.plan, test.self, err, test.want)
		}
	}
}
