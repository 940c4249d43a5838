package verify

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/lab/choice"
	"github.com/plenumdb/plenum/lab/localcluster"
)

// A reach is what a fault strikes. One may come on top of another of a greater reach.
type reach uint8

const (
	process reach = iota
	// surroundings are links and clocks.
	surroundings
	// layout is the cluster's sites and where rows are. A change of it is not undone, but seen through.
	layout
)

// fault is one way to harm a cluster. Whatever it does, nemesis.heal ends.
type fault struct {
	name     string
	reach    reach
	minSites int
	// inject does the harm, and says what it was.
	inject func(*nemesis, context.Context) (string, error)
}

var faults = []fault{
	{"kill", process, 1, (*nemesis).kill},
	{"kill-all", process, 1, (*nemesis).killAll},
	{"pause", process, 1, (*nemesis).pause},
	{"crash", process, 2, (*nemesis).crash},
	{"partition", surroundings, 2, (*nemesis).partition},
	{"one-way", surroundings, 2, (*nemesis).oneWay},
	{"delay", surroundings, 2, (*nemesis).delay},
	{"skew", surroundings, 1, (*nemesis).skew},
	{"alter", layout, 1, (*nemesis).alter},
	{"join", layout, 1, (*nemesis).join},
	{"remove", layout, 1, (*nemesis).remove},
	{"replace", layout, 2, (*nemesis).replace},
}

// FaultNames lists the values of --faults.
func FaultNames() []string {
	var names []string
	for _, f := range faults {
		names = append(names, f.name)
	}
	return names
}

func parseFaults(list string, sites int) ([]fault, error) {
	var chosen []fault
	for _, name := range choice.Split(list) {
		at := slices.Index(FaultNames(), strings.ReplaceAll(name, "_", "-"))
		switch {
		case name == "none":
		case name == "all":
			chosen = append(chosen, slices.DeleteFunc(slices.Clone(faults), func(f fault) bool { return f.minSites > sites })...)
		case at < 0:
			return nil, fmt.Errorf("there is no fault %q; choose from %s, or all, or none", name, strings.Join(FaultNames(), ", "))
		case faults[at].minSites > sites:
			return nil, fmt.Errorf("the fault %s needs at least %d sites", name, faults[at].minSites)
		default:
			chosen = append(chosen, faults[at])
		}
	}
	return chosen, nil
}

func (n *nemesis) kill(context.Context) (string, error) {
	site := n.anySite()
	n.killed[site] = true
	site.Kill()
	return fmt.Sprintf("killed site %d", site.ID), nil
}

func (n *nemesis) killAll(context.Context) (string, error) {
	for _, site := range n.cluster.Members() {
		n.killed[site] = true
	}
	n.cluster.Kill()
	return "killed all sites", nil
}

func (n *nemesis) pause(context.Context) (string, error) {
	site := n.anySite()
	if err := site.Pause(); err != nil {
		return "", err
	}
	n.paused = site
	return fmt.Sprintf("paused site %d", site.ID), nil
}

// crash has a site exit at a point of the commit protocol. Not every protocol passes every point, so it tries
// one after another. A site cannot be disarmed: one that reaches none is killed.
func (n *nemesis) crash(ctx context.Context) (string, error) {
	const patience = 700 * time.Millisecond
	site, points := n.anySite(), commit.CrashPoints()
	n.armed = site
	var armed commit.CrashPoint
	for _, at := range n.random.Perm(len(points)) {
		if err := n.call(ctx, site, "crash_at('%s')", points[at]); err == nil {
			armed = points[at]
		}
		select {
		case <-site.Exited():
			return strings.TrimSuffix(fmt.Sprintf("site %d crashed at %s", site.ID, armed), " at "), nil
		case <-ctx.Done():
		case <-time.After(patience):
		}
	}
	n.killed[site] = true
	site.Kill()
	return "", fmt.Errorf("site %d reached no commit point, and was killed instead", site.ID)
}

// partition splits a minority off, or cuts a single link so that some site still hears both sides.
func (n *nemesis) partition(ctx context.Context) (string, error) {
	sites := n.shuffledSites()
	size := 1 + n.random.IntN(len(sites)/2)
	minority, rest := sites[:size], sites[size:]
	if n.random.IntN(4) == 0 {
		minority, rest = minority[:1], rest[:1]
	}
	text := fmt.Sprintf("cut %s off from %s", siteNames(minority), siteNames(rest))
	// On loopback a commit is over in a moment. Slow links make it likely that the cut falls into one.
	if n.random.IntN(2) == 0 {
		if err := n.harmLinks(ctx, minority, rest, "delay(%d, %d, 15)"); err != nil {
			return "", err
		}
		n.wait(ctx, 200*time.Millisecond, 400*time.Millisecond)
		text += ", after slowing those links"
	}
	return text, n.harmLinks(ctx, minority, rest, "cut(%d, %d)")
}

func (n *nemesis) oneWay(ctx context.Context) (string, error) {
	sites := n.shuffledSites()
	from, to := sites[:1], sites[1:2+n.random.IntN(len(sites)-1)]
	if n.random.IntN(2) == 0 {
		from, to = to, from
	}
	return fmt.Sprintf("dropping messages from %s to %s", siteNames(from), siteNames(to)), n.harmLinks(ctx, from, to, "cut_one_way(%d, %d)")
}

func (n *nemesis) delay(ctx context.Context) (string, error) {
	sites := n.shuffledSites()
	slow, others := sites[:1], sites[1:2+n.random.IntN(len(sites)-1)]
	milliseconds := 5 << n.random.IntN(7)
	return fmt.Sprintf("delaying messages between %s and %s by %d ms", siteNames(slow), siteNames(others), milliseconds),
		n.harmLinks(ctx, slow, others, "delay(%d, %d, "+fmt.Sprint(milliseconds)+")")
}

// skew mostly stays within the 500 ms that a site must cope with. Beyond them it has to stop serving.
func (n *nemesis) skew(ctx context.Context) (string, error) {
	site, milliseconds := n.anySite(), 50+n.random.IntN(400)
	if n.random.IntN(3) == 0 {
		milliseconds = 600 + n.random.IntN(1400)
	}
	if n.random.IntN(2) == 0 {
		milliseconds = -milliseconds
	}
	n.skewed = site
	return fmt.Sprintf("moved the clock of site %d by %+d ms", site.ID, milliseconds), n.call(ctx, site, "skew(%d)", milliseconds)
}

// harmLinks calls a procedure for every pair of a site of one set and a site of the other.
func (n *nemesis) harmLinks(ctx context.Context, these, those []*localcluster.Site, procedure string) error {
	n.linksHarmed = true
	for _, a := range these {
		for _, b := range those {
			if err := n.call(ctx, a, procedure, a.ID, b.ID); err != nil {
				return err
			}
		}
	}
	return nil
}

func siteNames(sites []*localcluster.Site) string {
	if len(sites) == 1 {
		return fmt.Sprintf("site %d", sites[0].ID)
	}
	var ids []int
	for _, site := range sites {
		ids = append(ids, site.ID)
	}
	slices.Sort(ids)
	return "sites " + strings.ReplaceAll(strings.Trim(fmt.Sprint(ids), "[]"), " ", ", ")
}
