package verify

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
	"github.com/plenumdb/plenum/lab/workload"
)

const (
	callPatience = 3 * time.Second
	// crashPointExit is the exit code of a site that has reached the point given to plenum.crash_at.
	crashPointExit = 3
)

// nemesis harms a cluster and heals it, over and over. Its seed fixes the faults, though not what they interrupt.
type nemesis struct {
	*target
	workload *workload.Workload
	faults   []fault
	random   *rand.Rand
	note     func(string)
	// injected counts the faults that took effect, by name.
	injected map[string]int

	// What the next healing has to undo.
	killed                map[*localcluster.Site]bool
	paused, skewed, armed *localcluster.Site
	linksHarmed           bool
	// underWay is the change of layout that the next healing has to see through, or nil.
	underWay *change
	// removed holds the sites that have been told to leave, and so may exit.
	removed map[*localcluster.Site]bool
}

func newNemesis(t *target, w *workload.Workload, faults []fault, seed uint64, note func(string)) *nemesis {
	return &nemesis{
		target: t, workload: w, faults: faults, random: rand.New(rand.NewPCG(seed, 0)), note: note,
		injected: map[string]int{}, killed: map[*localcluster.Site]bool{}, removed: map[*localcluster.Site]bool{},
	}
}

// run injects faults until harm ends, and leaves the cluster healed. It fails if a site dies unasked or does not come back.
// The faults are dealt like cards, so that a run of some length has them all.
func (n *nemesis) run(ctx, harm context.Context) error {
	ctx, cancel := context.WithCancel(ctx) // A change that is under way ends with the run.
	defer cancel()
	for len(n.faults) > 0 {
		for _, at := range n.random.Perm(len(n.faults)) {
			if n.wait(harm, 700*time.Millisecond, 1800*time.Millisecond); harm.Err() != nil {
				return n.checkDeaths()
			}
			n.inject(ctx, n.faults[at])
			n.addOnTop(ctx, harm, n.faults[at])
			// Most faults outlast a failover. Some are over before anybody has noticed.
			if n.random.IntN(5) == 0 {
				n.wait(harm, 0, 300*time.Millisecond)
			} else {
				n.wait(harm, time.Second, 3500*time.Millisecond)
			}
			if err := n.heal(ctx); err != nil {
				return err
			}
		}
	}
	<-harm.Done()
	return n.checkDeaths()
}

// addOnTop may inject a second fault: on a quarter of those of links and clocks, and on most changes of layout.
func (n *nemesis) addOnTop(ctx, harm context.Context, first fault) {
	lesser := slices.DeleteFunc(slices.Clone(n.faults), func(f fault) bool { return f.reach >= first.reach })
	inFour, latest := 1, time.Second
	if first.reach == layout {
		inFour, latest = 3, time.Second>>n.random.IntN(6) // A small table has moved in a moment.
	}
	if len(lesser) > 0 && n.random.IntN(4) < inFour {
		n.wait(harm, 0, latest)
		n.inject(ctx, lesser[n.random.IntN(len(lesser))])
	}
}

func (n *nemesis) inject(ctx context.Context, f fault) {
	what, err := f.inject(n, ctx)
	if err != nil {
		n.note(fmt.Sprintf("the fault %s did not take: %v", f.name, err))
		return
	}
	n.injected[f.name]++
	n.note(what)
}

func (n *nemesis) heal(ctx context.Context) error {
	if n.paused != nil {
		_ = n.paused.Resume() // It fails only for a site that has died, which is noticed below.
	}
	if err := n.checkDeaths(); err != nil {
		return err
	}
	if err := n.restore(ctx); err != nil {
		return err
	}
	n.note("healed")
	return n.finishChange(ctx)
}

// restore mends the links and the clocks, and starts the sites that are down.
func (n *nemesis) restore(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, recoveryPatience)
	defer cancel()
	// Each site is told itself, because word from another might not arrive. One that restarts has no faults anyway.
	for _, site := range n.cluster.Sites() {
		var err error
		if n.linksHarmed {
			err = n.insist(ctx, site, "heal()")
		}
		if site == n.skewed {
			err = errors.Join(err, n.insist(ctx, site, "skew(0)"))
		}
		if err != nil {
			return fmt.Errorf("site %d could not be healed: %w", site.ID, err)
		}
	}
	if err := n.checkDeaths(); err != nil {
		return err
	}
	clear(n.killed)
	n.paused, n.skewed, n.armed, n.linksHarmed = nil, nil, nil, false
	if err := n.startMembers(ctx); err != nil {
		return errors.Join(fmt.Errorf("the cluster did not recover within %v of healing: %w", recoveryPatience, err), n.checkDeaths())
	}
	return nil
}

// startMembers returns when all sites that stay can serve. One that is leaving is started too, but may exit at once.
func (n *nemesis) startMembers(ctx context.Context) error {
	for _, site := range n.cluster.Sites() {
		if !site.Running() && !site.Retired() {
			if err := site.Start(); err != nil {
				return err
			}
		}
	}
	for _, site := range n.cluster.Members() {
		if err := site.Ready(ctx); err != nil && !n.removed[site] {
			return err
		}
	}
	return nil
}

// checkDeaths reports the sites that have exited although no fault told them to.
func (n *nemesis) checkDeaths() error {
	var deaths []error
	for _, site := range n.cluster.Sites() {
		state := site.ExitState()
		if state == nil || n.removed[site] && site.Retired() {
			continue
		}
		// A site that had already exited by itself keeps its own exit code when it is killed.
		if asked := n.killed[site] && !state.Exited() || site == n.armed && state.ExitCode() == crashPointExit; !asked {
			deaths = append(deaths, fmt.Errorf("site %d died by itself (%v): %s", site.ID, state, lastWords(site.Log())))
		}
	}
	return errors.Join(deaths...)
}

// lastWords picks the line of a log that best tells why its process ended.
func lastWords(log string) string {
	lines := strings.Split(strings.TrimSpace(log), "\n")
	for _, line := range lines {
		if strings.HasPrefix(line, "panic:") || strings.HasPrefix(line, "fatal error:") {
			return line
		}
	}
	return lines[len(lines)-1]
}

// call runs a procedure of the plenum database on a new connection, since an old one may have died with its site.
func (n *nemesis) call(ctx context.Context, site *localcluster.Site, procedure string, arguments ...any) error {
	ctx, cancel := context.WithTimeout(ctx, callPatience)
	defer cancel()
	pool, err := localcluster.Open(site.SQL, "")
	if err != nil {
		return err
	}
	defer pool.Close()
	_, err = pool.ExecContext(ctx, "CALL plenum."+fmt.Sprintf(procedure, arguments...))
	return err
}

// insist repeats a call until it succeeds or the site is dead.
func (n *nemesis) insist(ctx context.Context, site *localcluster.Site, procedure string) error {
	for site.Running() {
		if err := n.call(ctx, site, "%s", procedure); err == nil || ctx.Err() != nil {
			return err
		}
		sleep(ctx, 50*time.Millisecond)
	}
	return nil
}

func (n *nemesis) anySite() *localcluster.Site { return n.shuffledSites()[0] }

func (n *nemesis) shuffledSites() []*localcluster.Site {
	sites := n.cluster.Members()
	n.random.Shuffle(len(sites), func(i, j int) { sites[i], sites[j] = sites[j], sites[i] })
	return sites
}

func (n *nemesis) wait(ctx context.Context, shortest, longest time.Duration) {
	sleep(ctx, shortest+time.Duration(n.random.Int64N(int64(longest-shortest))))
}

func sleep(ctx context.Context, duration time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
}
