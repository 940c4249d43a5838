package readlease

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// A visit is a world and how the search came to it.
type visit struct {
	*world
	parent *visit
	event  string
}

func (v *visit) story() string {
	var events []string
	for ; v.parent != nil; v = v.parent {
		events = append(events, v.event)
	}
	slices.Reverse(events)
	return "\t" + strings.Join(events, "\n\t")
}

// search visits every world that can be reached, breadth first, and returns the first in which a promise is broken. A
// world in which nothing more can happen must have no writer left that waits.
func search(start *world) (finding *visit, worlds int) {
	seen := map[string]bool{start.key(): true}
	for queue := []*visit{{world: start}}; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		events := v.events()
		if len(events) == 0 && slices.ContainsFunc(v.writers[:], func(each writer) bool { return each.stage != done }) {
			v.violation = "a writer waits for ever"
			return v, len(seen)
		}
		for _, e := range events {
			next := &visit{v.after(e), v, e.name}
			if next.violation != "" {
				return next, len(seen)
			}
			if key := next.key(); !seen[key] {
				seen[key], queue = true, append(queue, next)
			}
		}
		v.world = nil // Only the story is needed from here on.
	}
	return nil, len(seen)
}

func TestALeaseIsAsGoodAsASharedLockInEveryOrderOfEvents(t *testing.T) {
	ticks, requests := 0, 2
	if os.Getenv("PLENUM_LONG_TESTS") == "1" {
		ticks, requests = 1, 3
	}
	finding, worlds := search(newWorld(noFlaw, ticks, requests))
	if finding != nil {
		t.Fatalf("%s, after:\n%s", finding.violation, finding.story())
	}
	t.Logf("%d worlds", worlds)
}

func TestTheSearchFindsEveryFlaw(t *testing.T) {
	for _, flaw := range []flaw{answersAtOnce, waitsForNoExpiry, trustsEveryRead, locksUnchecked, namesNoIndex, ignoresEarlierOnes, countsFromReply} {
		finding, _ := search(newWorld(flaw, 0, 2))
		if finding == nil {
			t.Errorf("nothing goes wrong if %s", flaw)
		} else {
			t.Logf("if %s, %s, after:\n%s", flaw, finding.violation, finding.story())
		}
	}
}
