package judge

import (
	"fmt"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/play"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// Ruling is what MySQL makes of a case.
type Ruling struct {
	MySQL play.Transcript `json:"mysql"`
	// Undefined holds the details in which MySQL's own answer changes with its plan.
	Undefined compare.Aspects `json:"undefined,omitempty"`
	// Void says why the case has no right answer, if it has none.
	Void string `json:"-"`
}

// Reference gets rulings from MySQL.
//
// Generators promise a defined answer, but MySQL has faults of its own, and some casts read the clock. So a second session
// plays a twin of the case, which must not answer otherwise: its tables have no plain indexes and no partitions, their
// rows lie in the opposite order, the optimizer has fewer choices, and the clock shows another day.
type Reference struct {
	first, second *play.Player
}

// twinSettings put the clock at 2035-11-22 18:49:51 UTC.
var twinSettings = []string{"timestamp = 2079370191", "optimizer_switch = 'semijoin=off,derived_condition_pushdown=off'"}

// NewReference returns a reference for a MySQL server.
func NewReference(mysql play.Server) (*Reference, error) {
	first, err := play.New(mysql)
	if err != nil {
		return nil, err
	}
	mysql.Settings = slices.Concat(mysql.Settings, twinSettings)
	second, err := play.New(mysql)
	return &Reference{first, second}, err
}

// Close drops the reference's databases.
func (r *Reference) Close() {
	r.first.Close()
	r.second.Close()
}

// Rule plays a case and its twin.
func (r *Reference) Rule(c script.Case) (Ruling, error) {
	ruling, err := r.ask(c)
	if err != nil || ruling.Void != "" {
		return ruling, err
	}
	return r.confirm(c, ruling)
}

// shortcomings are the errors in which MySQL speaks of itself and not of the statement: a duplicate key in one of its
// temporary tables, a feature that it "doesn't yet support", and a server without --local-infile.
var shortcomings = []int{1022, 1235, 3948}

func (r *Reference) ask(c script.Case) (Ruling, error) {
	transcript, err := r.first.Play(c)
	ruling := Ruling{MySQL: transcript}
	switch {
	case transcript.Crash != "":
		ruling.Void = "on MySQL, " + transcript.Crash
	case transcript.Setup != nil:
		ruling.Void = "MySQL refuses its setup with " + transcript.Setup.Error()
	}
	for _, answer := range transcript.Answers {
		if answer.Error != nil && slices.Contains(shortcomings, answer.Error.Code) {
			ruling.Void = "MySQL falls short with " + answer.Error.Error()
		}
	}
	return ruling, err
}

func (r *Reference) confirm(c script.Case, ruling Ruling) (Ruling, error) {
	second, err := r.second.Play(twin(c))
	if err != nil {
		return Ruling{}, err
	}
	const details = compare.Spelling | compare.Types | compare.Names | compare.Warnings | compare.Code
	differences := compare.Transcripts(c, ruling.MySQL, second)
	if grave := differences.Only(compare.All &^ details); len(grave) > 0 {
		ruling.Void = fmt.Sprintf("MySQL disagrees with itself on %s in %s: %s, or else %s", grave[0].Aspect, grave[0].Where, grave[0].Want, grave[0].Got)
	}
	ruling.Undefined = differences.Aspects()
	return ruling, nil
}

func twin(c script.Case) script.Case {
	c.Fixture = c.Fixture.Clone()
	for i := range c.Fixture.Tables {
		table := &c.Fixture.Tables[i]
		table.Indexes, table.Partition = nil, ""
		slices.Reverse(table.Rows)
		// InnoDB keeps rows in the order of their key, and finds the next AUTO_INCREMENT value at its end.
		if table.Primary != "" && !strings.Contains(table.Create(), "AUTO_INCREMENT") {
			table.Primary += " DESC"
		}
	}
	return c
}
