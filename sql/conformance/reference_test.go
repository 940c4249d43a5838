package conformance

import (
	"flag"
	"slices"
	"strings"
	"testing"
)

var referencePort = flag.Int("mysql", 0, "the loopback port of a MySQL server to play against, which loses all its databases and accounts")

// newReferencePlayer plays against MySQL, whose root must have no password and whose plugin must be mysql_native_password.
func newReferencePlayer(t *testing.T, port int) *player {
	p := &player{t: t, port: port}
	p.restoreGlobals = func(root client) {
		for _, row := range must(root.ask("SELECT variable_name FROM performance_schema.variables_info WHERE variable_source = 'DYNAMIC'")).Rows {
			// A variable that only sessions have is refused.
			_, _ = root.ask("SET GLOBAL " + row[0].ToString() + " = DEFAULT")
		}
	}
	return p
}

// TestSkipsAgainstMySQL checks that MySQL fails every case which the skip list blames on the library.
func TestSkipsAgainstMySQL(t *testing.T) {
	if *referencePort == 0 {
		t.Skip("needs -mysql")
	}
	p, headings := newReferencePlayer(t, *referencePort), readSkips().headings()
	var totals [len(groupNames)]tally
	for _, s := range allSuites() {
		if s.group == split {
			continue
		}
		count := playSuite(p, s, nil, everything)
		for name, heading := range headings {
			if strings.HasPrefix(heading, notMySQL) && strings.HasPrefix(name, s.name+"/") && !slices.Contains(count.failed, name) {
				t.Errorf("MySQL passes %s, which is listed under %q", name, heading)
			}
		}
		if testing.Verbose() {
			t.Log(strings.Join(count.complaints, "\n\n"))
		}
		totals[s.group].add(count)
		t.Logf("%s: MySQL passes %d of %d", s.name, count.passed, count.cases)
	}
	for _, each := range []group{core, further} {
		t.Logf("%s: MySQL passes %d of %d", groupNames[each], totals[each].passed, totals[each].cases)
	}
}
