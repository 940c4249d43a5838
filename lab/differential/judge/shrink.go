package judge

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/generate"
	"github.com/plenumdb/plenum/lab/differential/play"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// mostTries bounds the time that one case may take to shrink.
const mostTries = 600

// Shrink returns the smallest case that it can find which differs in the given aspect as the verdict's does. First the
// generator redraws the statements from simpler choices, and then the fixture loses what the fault does not need.
func (b *Bench) Shrink(verdict Verdict, aspect compare.Aspects) (Verdict, error) {
	s := &shrinker{bench: b, aspect: aspect, best: verdict, tried: map[string]bool{}}
	// A recorded case may be older than its generator, and then it has no tape.
	if origin, err := generate.ParseOrigin(verdict.Case.Name); err == nil {
		if source := origin.Source(); origin.Draw(source).String() == verdict.Case.String() {
			draw.Shrink(source.Tape(), func(source *draw.Source) bool { return s.try(origin.Draw(source)) })
		}
	}
	for before := ""; before != s.best.Case.String(); {
		before = s.best.Case.String()
		s.cut()
	}
	return s.best, s.err
}

type shrinker struct {
	bench  *Bench
	aspect compare.Aspects
	best   Verdict
	tried  map[string]bool
	err    error
}

// try makes a case the best one, if it is smaller and has the same fault.
func (s *shrinker) try(c script.Case) bool {
	sql, best := c.String(), s.best.Case.String()
	smaller := cmp.Or(cmp.Compare(len(sql), len(best)), strings.Compare(sql, best)) < 0
	if !smaller || len(c.Statements) == 0 || s.tried[sql] || len(s.tried) >= mostTries || s.err != nil {
		return false
	}
	s.tried[sql] = true
	var verdict Verdict
	verdict, s.err = s.bench.Try(c)
	// A new error would be another fault, most likely one that the cutting has made.
	same := verdict.Differences.Aspects()&s.aspect != 0 && noNewError(verdict.MySQL, s.best.MySQL) && noNewError(verdict.Plenum, s.best.Plenum)
	if same {
		s.best = verdict
	}
	return same
}

func noNewError(now, before play.Transcript) bool {
	for _, answer := range now.Answers {
		sameError := func(old play.Answer) bool { return old.Error != nil && old.Error.Code == answer.Error.Code }
		if answer.Error != nil && !slices.ContainsFunc(before.Answers, sameError) {
			return false
		}
	}
	return true
}

// edit tries a changed copy of the best case.
func (s *shrinker) edit(change func(*script.Case)) {
	c := s.best.Case
	c.Fixture, c.Settings, c.Statements = c.Fixture.Clone(), slices.Clone(c.Settings), slices.Clone(c.Statements)
	change(&c)
	s.try(c)
}

// drop tries to take away all items of a list, and then each by itself.
func drop[T any](s *shrinker, list func(*script.Case) *[]T) {
	s.edit(func(c *script.Case) { *list(c) = nil })
	for i := len(*list(&s.best.Case)) - 1; i >= 0; i-- {
		s.edit(func(c *script.Case) { *list(c) = slices.Delete(*list(c), i, i+1) })
	}
}

func (s *shrinker) cut() {
	s.try(s.best.Case.Abridged())
	drop(s, func(c *script.Case) *[]script.Statement { return &c.Statements })
	drop(s, func(c *script.Case) *[]string { return &c.Settings })
	drop(s, func(c *script.Case) *[]string { return &c.Fixture.Objects })
	drop(s, func(c *script.Case) *[]script.Table { return &c.Fixture.Tables })
	for i := range s.best.Case.Fixture.Tables {
		s.cutTable(func(c *script.Case) *script.Table { return &c.Fixture.Tables[i] })
	}
}

// attributes matches what follows the type in a column's definition.
var attributes = regexp.MustCompile(` (NOT NULL|DEFAULT|AUTO_INCREMENT).*`)

func (s *shrinker) cutTable(table func(*script.Case) *script.Table) {
	s.edit(func(c *script.Case) { table(c).Partition = "" })
	drop(s, func(c *script.Case) *[]string { return &table(c).Indexes })
	drop(s, func(c *script.Case) *[]string { return &table(c).Constraints })
	for i := range table(&s.best.Case).Columns {
		s.edit(func(c *script.Case) {
			column := &table(c).Columns[i]
			column.Type = attributes.ReplaceAllString(column.Type, "")
		})
	}
	s.edit(func(c *script.Case) { table(c).Primary = "" })
	for _, column := range table(&s.best.Case).Columns {
		s.edit(func(c *script.Case) { table(c).Drop(column) })
	}
	drop(s, func(c *script.Case) *[][]string { return &table(c).Rows })
}
