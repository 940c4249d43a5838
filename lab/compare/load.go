package compare

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A load is the clients of a run, each of which starts a transaction as soon as its last has ended.
type load struct {
	run     *run
	clients sync.WaitGroup
	// at holds the site that each client is connected to.
	at []atomic.Int64
	// shunned is a site that the clients are to keep away from, or 0.
	shunned  atomic.Int64
	stopping atomic.Bool
	// zero is the start of the timeline. What ends before it is the warm-up.
	zero time.Time

	// mu guards the rest.
	mu sync.Mutex
	// attempts are in the order of their ends.
	attempts []attempt
	failed   error
}

type attempt struct {
	ended, took time.Duration
	writes      bool
	outcome     outcome
}

func (r *run) startLoad(ctx context.Context) *load {
	l := &load{run: r, at: make([]atomic.Int64, r.Clients), zero: time.Now().Add(warmUp)}
	for client := range r.Clients {
		l.clients.Go(func() {
			// All combinations get the same transactions.
			random := rand.New(rand.NewPCG(uint64(client), 0))
			for !l.stopping.Load() && ctx.Err() == nil {
				l.visit(ctx, client, random)
			}
		})
	}
	return l
}

// now is the present on the timeline.
func (l *load) now() time.Duration { return time.Since(l.zero) }

// stop lets the transactions that are under way end.
func (l *load) stop() {
	l.stopping.Store(true)
	l.clients.Wait()
}

func (l *load) failure() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failed
}

func (l *load) siteOf(client int) int {
	site := client%l.run.Sites + 1
	if site == int(l.shunned.Load()) {
		return (site+client/l.run.Sites%(l.run.Sites-1))%l.run.Sites + 1
	}
	return site
}

// shun moves the clients of a site to the others, and returns when they have left. With 0 they go back.
func (l *load) shun(ctx context.Context, site int) error {
	l.shunned.Store(int64(site))
	return await(ctx, func() error {
		for client := range l.at {
			if int(l.at[client].Load()) != l.siteOf(client) {
				return fmt.Errorf("client %d has not moved to site %d", client, l.siteOf(client))
			}
		}
		return nil
	})
}

// visit runs transactions over one connection, until the client has to make another.
func (l *load) visit(ctx context.Context, client int, random *rand.Rand) {
	site := l.siteOf(client)
	t, err := l.run.newTeller(ctx, site, accountsTable)
	if err != nil {
		_ = sleep(ctx, pollPeriod) // The site is down, or cut off. A run in which nothing commits fails.
		return
	}
	defer t.close()
	l.at[client].Store(int64(site))
	for !l.stopping.Load() && !t.broken && l.siteOf(client) == site {
		a, b := l.run.pick(random)
		done, began := attempt{writes: random.Float64() >= l.run.Reads}, time.Now()
		if done.writes {
			done.outcome, err = l.run.books.transfer(ctx, t, a, b, 1+random.IntN(100))
		} else {
			done.outcome, err = t.transact(ctx, change{id: a}, change{id: b})
		}
		l.mu.Lock()
		done.ended, done.took = l.now(), time.Since(began)
		if l.attempts = append(l.attempts, done); l.failed == nil {
			l.failed = err
		}
		l.mu.Unlock()
	}
}

// pick chooses two accounts in different fragments, so that every transfer needs a commit protocol.
func (o Options) pick(random *rand.Rand) (a, b int) {
	perSite := accountsPerSite
	if random.Float64() < o.Contention {
		perSite = hotPerSite
	}
	first := random.IntN(o.Sites)
	second := (first + 1 + random.IntN(o.Sites-1)) % o.Sites
	return random.IntN(perSite)*o.Sites + first, random.IntN(perSite)*o.Sites + second
}

// between returns the attempts that ended in a span of the timeline.
func (l *load) between(from, to time.Duration) []attempt {
	l.mu.Lock()
	defer l.mu.Unlock()
	find := func(moment time.Duration) int {
		at, _ := slices.BinarySearchFunc(l.attempts, moment, func(a attempt, moment time.Duration) int { return cmp.Compare(a.ended, moment) })
		return at
	}
	return l.attempts[find(from):find(to)]
}

// A timeline has a sample every shortestSample, unless that would make it more than mostSamples.
const shortestSample, mostSamples = 250 * time.Millisecond, 400

func (l *load) timeline() (samples []Sample) {
	end := l.now()
	length := max(shortestSample, end/mostSamples)
	for to := length; to <= end; to += length {
		sample := Sample{Seconds: to.Seconds()}
		for _, a := range l.between(to-length, to) {
			switch {
			case a.outcome != committed:
			case a.writes:
				sample.Writes += 1 / length.Seconds()
			default:
				sample.Reads += 1 / length.Seconds()
			}
		}
		samples = append(samples, sample)
	}
	return samples
}
