package conformance

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
)

var (
	only   = flag.String("only", "", "play the scripts whose suite/name matches this, and report every failure")
	update = flag.Bool("update", false, "play everything, and rewrite the skip list")
)

const (
	requiredPercent = 98
	// The sample is one in so many scripts, and one in so many steps of a long script that changes nothing.
	sampleScripts, sampleSteps = 25, 10
)

// A tally counts cases. One that is on the skip list never counts as passed.
type tally struct {
	cases, passed, notMySQL int
	// failed are all cases that have failed, and complaints describe those that are not on the skip list.
	failed, complaints []string
}

func (t *tally) note(name, heading, query string, verdict error) {
	t.cases++
	if verdict != nil {
		t.failed = append(t.failed, name)
	}
	switch {
	case strings.HasPrefix(heading, notMySQL):
		t.notMySQL++
	case heading != "":
	case verdict == nil:
		t.passed++
	default:
		t.complaints = append(t.complaints, fmt.Sprintf("%s\n%.1500s\n%v", name, query, verdict))
	}
}

func (t *tally) add(other tally) {
	t.cases, t.passed, t.notMySQL = t.cases+other.cases, t.passed+other.passed, t.notMySQL+other.notMySQL
	t.failed = append(t.failed, other.failed...)
}

func (t *tally) enough() bool { return t.passed*100 >= t.cases*requiredPercent }

func (t *tally) String() string {
	return fmt.Sprintf("%d cases, %d pass (%.2f%%), %d expect what is not MySQL's, %d fail otherwise",
		t.cases, t.passed, 100*float64(t.passed)/float64(t.cases), t.notMySQL, t.cases-t.passed-t.notMySQL)
}

// playSuite plays what choose leaves of each script.
func playSuite(p *player, s suite, headings map[string]string, choose func(position int, name string, whole script) script) (count tally) {
	seen := map[string]int{}
	for position, whole := range s.scripts {
		name := s.name + "/" + abridge(whole.name)
		if seen[name]++; seen[name] > 1 {
			name += fmt.Sprintf(" (%d)", seen[name])
		}
		for i := range whole.steps {
			whole.steps[i].number = i + 1
		}
		if chosen := choose(position, name, whole); len(chosen.steps) > 0 {
			for _, each := range p.play(chosen) {
				id := strings.TrimSpace(fmt.Sprintf("%s #%d: %s", name, each.number, abridge(each.Query)))
				count.note(id, headings[id], each.Query, each.err)
			}
		}
	}
	return count
}

func everything(_ int, _ string, whole script) script { return whole }

func sample(position int, _ string, whole script) script {
	if whole.independent && len(whole.steps) >= 10*sampleSteps {
		all := whole.steps
		whole.steps = nil
		for i, each := range all {
			// Named locks are all that these steps leave for each other.
			if i%sampleSteps == 0 || strings.Contains(each.Query, "_LOCK") {
				whole.steps = append(whole.steps, each)
			}
		}
	} else if position%sampleScripts != 0 {
		whole.steps = nil
	}
	return whole
}

func matching(pattern *regexp.Regexp) func(int, string, script) script {
	return func(_ int, name string, whole script) script {
		if !pattern.MatchString(name) {
			whole.steps = nil
		}
		return whole
	}
}

func TestSuites(t *testing.T) {
	list, choose := readSkips(), sample
	headings, whole := list.headings(), *only == "" && (*update || os.Getenv("PLENUM_LONG_TESTS") == "1")
	if whole {
		choose = everything
	} else if *only != "" {
		choose, headings = matching(regexp.MustCompile("(?i)^(?:"+*only+")")), nil
	}
	var failed []string
	suites := allSuites()
	for number, name := range groupNames {
		t.Run(name, func(t *testing.T) {
			p := newPlayer(t, group(number) == split)
			var total tally
			for _, s := range suites {
				if s.group != group(number) {
					continue
				}
				count := playSuite(p, s, headings, choose)
				for _, complaint := range count.complaints {
					t.Error(complaint)
				}
				if total.add(count); count.cases > 0 {
					t.Logf("%s: %v", s.name, &count)
				}
			}
			if failed = append(failed, total.failed...); whole {
				t.Logf("in all: %v", &total)
				if (group(number) == core || group(number) == split) && !total.enough() {
					t.Errorf("fewer than %d%% pass", requiredPercent)
				}
			}
		})
	}
	if whole && *update {
		_ = must(0, list.rewrite(failed))
	}
}
