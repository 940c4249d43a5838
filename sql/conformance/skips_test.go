package conformance

import (
	"os"
	"slices"
	"strings"
)

const skipsPath = "testdata/skips.txt"

// The headings of the skip list start with one of these.
const (
	// notMySQL is for cases in which the library expects what MySQL does not do or does not promise.
	notMySQL = "# library: "
	// shortcoming is for those in which Plenum is wrong, or lacks something.
	shortcoming = "# plenum: "
	unexplained = "# unexplained"
)

// A reason is a heading of the skip list with the cases under it.
type reason struct {
	heading string
	cases   []string
}

type skipList []reason

func readSkips() (list skipList) {
	for line := range strings.Lines(string(must(os.ReadFile(skipsPath)))) {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "#") {
			list = append(list, reason{heading: line})
		} else if line != "" {
			list[len(list)-1].cases = append(list[len(list)-1].cases, line)
		}
	}
	return list
}

// headings returns the reason for each case that has one.
func (list skipList) headings() map[string]string {
	headings := map[string]string{}
	for _, r := range list {
		for _, name := range r.cases {
			if strings.HasPrefix(r.heading, notMySQL) || strings.HasPrefix(r.heading, shortcoming) {
				headings[name] = r.heading
			}
		}
	}
	return headings
}

// rewrite stores the list of just the cases that have failed.
func (list skipList) rewrite(failed []string) error {
	headings := list.headings()
	var text strings.Builder
	write := func(heading, wanted string) {
		if cases := slices.DeleteFunc(slices.Clone(failed), func(name string) bool { return headings[name] != wanted }); len(cases) > 0 {
			text.WriteString(heading + "\n" + strings.Join(cases, "\n") + "\n\n")
		}
	}
	for _, r := range list {
		write(r.heading, r.heading)
	}
	write(unexplained, "")
	return os.WriteFile(skipsPath, []byte(strings.TrimSuffix(text.String(), "\n")), 0o600)
}
