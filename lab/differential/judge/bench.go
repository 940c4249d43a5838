// Package judge plays cases on MySQL and on Plenum, says how they differ, and shrinks those that do.
package judge

import (
	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/play"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// Verdict is the outcome of a case.
type Verdict struct {
	Case script.Case
	Ruling
	Plenum      play.Transcript
	Differences compare.Differences
}

// Decide compares Plenum's transcript with a ruling, in the aspects that are defined.
func Decide(c script.Case, ruling Ruling, plenum play.Transcript) Verdict {
	verdict := Verdict{Case: c, Ruling: ruling, Plenum: plenum}
	if ruling.Void == "" {
		verdict.Differences = compare.Transcripts(c, ruling.MySQL, plenum).Only(compare.All &^ ruling.Undefined)
	}
	return verdict
}

// String returns the case as SQL, with its differences as comments.
func (v Verdict) String() string {
	head := "-- " + v.Case.Name
	if v.Case.Note != "" {
		head += ": " + v.Case.Note
	}
	tail := v.Differences.String()
	switch {
	case v.Void != "":
		tail = "-- It cannot be judged: " + v.Void + "\n"
	case tail == "":
		tail = "-- Plenum agrees with MySQL.\n"
	}
	return head + "\n" + v.Case.String() + tail
}

// Bench tries cases one after another.
type Bench struct {
	reference *Reference
	plenum    *play.Player
}

// NewBench returns a bench for two servers.
func NewBench(mysql, plenum play.Server) (*Bench, error) {
	reference, err := NewReference(mysql)
	if err != nil {
		return nil, err
	}
	player, err := play.New(plenum)
	return &Bench{reference, player}, err
}

// Close drops the bench's databases.
func (b *Bench) Close() {
	b.reference.Close()
	b.plenum.Close()
}

// Try plays a case on both servers. An error means that one of them is dead.
func (b *Bench) Try(c script.Case) (Verdict, error) {
	ruling, err := b.reference.ask(c)
	if err != nil || ruling.Void != "" {
		return Verdict{Case: c, Ruling: ruling}, err
	}
	plenum, err := b.plenum.Play(c)
	if err != nil {
		return Verdict{}, err
	}
	// An answer with which Plenum agrees needs no second opinion.
	if verdict := Decide(c, ruling, plenum); len(verdict.Differences) == 0 {
		return verdict, nil
	}
	ruling, err = b.reference.confirm(c, ruling)
	return Decide(c, ruling, plenum), err
}
