package golden

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/judge"
)

// Known holds, by the name of a case, the aspects in which Plenum is known to differ. The case guards all others.
type Known map[string]compare.Aspects

const (
	knownFile   = "known.txt"
	knownHeader = "# The recorded cases in which Plenum differs from MySQL. This list may only shrink: see docs/differential.md.\n"
)

// ReadKnown reads the list of a folder.
func ReadKnown(dir string) (Known, error) {
	path := filepath.Join(dir, knownFile)
	contents, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	known := Known{}
	for i, text := range strings.Split(string(contents), "\n") {
		if text == "" || text[0] == '#' {
			continue
		}
		name, list, _ := strings.Cut(text, " ")
		var aspects compare.Aspects
		if err := aspects.UnmarshalText([]byte(list)); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, i+1, err)
		}
		known[name] = aspects
	}
	return known, nil
}

// Write replaces the list of a folder.
func (k Known) Write(dir string) error {
	text := []byte(knownHeader)
	for _, name := range slices.Sorted(maps.Keys(k)) {
		if k[name] != 0 {
			text = fmt.Appendf(text, "%s %s\n", name, k[name])
		}
	}
	return os.WriteFile(filepath.Join(dir, knownFile), text, 0o644)
}

// Review is how verdicts stand to the list.
type Review struct {
	// New holds the verdicts with differences that the list does not allow, and only those differences.
	New []judge.Verdict
	// Mended holds what should now be listed for the cases that have lost a difference.
	Mended Known
}

// Review compares the verdicts of all recorded cases with the list.
func (k Known) Review(verdicts []judge.Verdict) Review {
	review, unplayed := Review{Mended: Known{}}, maps.Clone(k)
	for _, verdict := range verdicts {
		name, found := verdict.Case.Name, verdict.Differences.Aspects()
		delete(unplayed, name)
		allowed := k[name] | hiddenBy(k[name]&^found)
		if verdict.Differences = verdict.Differences.Only(compare.All &^ allowed); len(verdict.Differences) > 0 {
			review.New = append(review.New, verdict)
		} else if found != k[name] {
			review.Mended[name] = found
		}
	}
	for name := range unplayed {
		review.Mended[name] = 0
	}
	return review
}

// hiddenBy returns the lesser aspects that could not be compared while some differed. To differ in those instead is
// progress. Wrong data in place of an error is not.
func hiddenBy(gone compare.Aspects) (hidden compare.Aspects) {
	if gone&compare.Ending != 0 {
		hidden |= compare.Details
	}
	if gone&compare.Rows != 0 {
		hidden |= compare.Order
	}
	if gone&(compare.Contents|compare.Rows|compare.Order) != 0 {
		hidden |= compare.Spelling
	}
	return hidden
}
