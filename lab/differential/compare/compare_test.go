package compare

import (
	"testing"

	"github.com/plenumdb/plenum/lab/differential/script"
	"github.com/plenumdb/plenum/lab/differential/wire"
)

func TestRowsDifferOnlyWhereTheAnswerIsDefined(t *testing.T) {
	type cells = []wire.Cell
	var exact script.Statement
	for _, test := range []struct {
		statement script.Statement
		kind      string
		want, got cells
		differs   Aspects
	}{
		{exact, "integer", cells{"1", "2"}, cells{"2", "1"}, 0},
		{script.Statement{Ordered: true}, "integer", cells{"1", "2"}, cells{"2", "1"}, Order},
		{exact, "integer", cells{"1", "1", "2"}, cells{"1", "2", "2"}, Rows},
		{exact, "integer", cells{"1"}, cells{"1", "1"}, Rows},
		{exact, "integer", cells{"100"}, cells{"1"}, Rows},
		{exact, "integer", cells{"9007199254740993"}, cells{"9007199254740992"}, Rows},
		{exact, "unsigned", cells{"00042"}, cells{"42"}, Spelling},
		{exact, "decimal(2)", cells{"10.00"}, cells{"10"}, Spelling},
		{exact, "decimal(2)", cells{"0.00"}, cells{wire.Null}, Rows},
		{exact, "time(0)", cells{"08:30:00"}, cells{"08:30:00.000000"}, Spelling},
		{exact, "time(3)", cells{"08:30:00.005"}, cells{"08:30:00.5"}, Rows},
		{exact, "text", cells{"1.0"}, cells{"1"}, Rows},
		{exact, "text", cells{"á"}, cells{"A"}, Rows},
		{script.Statement{Folded: true}, "text", cells{"á", "B"}, cells{"b", "A"}, 0},
		{script.Statement{Folded: true}, "text", cells{"a"}, cells{"b"}, Rows},
		{script.Statement{Folded: true}, "text", cells{wire.Null}, cells{`\n`}, Rows},
		{exact, "float", cells{"1234570"}, cells{"1234567.9"}, Spelling},
		{exact, "float", cells{"1234570"}, cells{"1234560"}, Rows},
		{exact, "double", cells{"1e15"}, cells{"1e+15"}, Spelling},
		{exact, "double", cells{"0.3"}, cells{"0.30000000000000004"}, Rows},
		{script.Statement{Approximate: true}, "double", cells{"0.3"}, cells{"0.30000000000000004"}, 0},
		{script.Statement{Approximate: true}, "double", cells{"0.3"}, cells{"0.3000001"}, Rows},
		{script.Statement{Approximate: true}, "decimal(1)", cells{"0.3"}, cells{"0.30000000000000004"}, Rows},
	} {
		result := func(values cells) wire.Result {
			result := wire.Result{Columns: []wire.Column{{Type: test.kind}}}
			for _, value := range values {
				result.Rows = append(result.Rows, wire.Row{value})
			}
			return result
		}
		if got := rows(test.statement, result(test.want), result(test.got)); got != test.differs {
			t.Errorf("%s %q and %q under %+v differ in %q, want %q", test.kind, test.want, test.got, test.statement, got, test.differs)
		}
	}
}

func TestAspectsAreReadAsTheyAreWritten(t *testing.T) {
	for want := range All + 1 {
		var got Aspects
		if err := got.UnmarshalText([]byte(want.String())); err != nil || got != want {
			t.Fatalf("%q is read as %q (%v)", want, got, err)
		}
	}
	if err := new(Aspects).UnmarshalText([]byte("rows,colour")); err == nil {
		t.Error("an unknown aspect is accepted")
	}
}
