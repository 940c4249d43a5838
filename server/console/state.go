package console

import (
	"cmp"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/metrics"
)

// state is the cluster as one site sees it, and as far as one account may.
type state struct {
	Site id.Site `json:"site"`
	User string  `json:"user"`
	// Trouble says why the site cannot serve.
	Trouble string `json:"trouble,omitempty"`

	Sites         []site      `json:"sites"`
	LatencyBounds []float64   `json:"latencyBounds"`
	Cuts          [][2]uint32 `json:"cuts,omitempty"`
	Tables        part[table] `json:"tables"`
	Waits         part[wait]  `json:"waits"`
	Deadlocks     []deadlock  `json:"deadlocks,omitempty"`
	Doubts        part[doubt] `json:"doubts"`
	Commits       []tracedTxn `json:"commits,omitempty"`
	Demo          *DemoState  `json:"demo,omitempty"`
}

// A part is the beginning of a list, which keeps the page quick when the list is long.
type part[Item any] struct {
	Items []Item `json:"items,omitempty"`
	Total int    `json:"total"`
}

const mostItems = 100

func (p *part[Item]) add(describe func() Item) {
	if p.Total++; p.Total <= mostItems {
		p.Items = append(p.Items, describe())
	}
}

type site struct {
	ID         id.Site `json:"id"`
	SQLAddress string  `json:"sqlAddress"`
	Up         bool    `json:"up"`
	// Membership is "active", unless the site is on its way in or out.
	Membership       string `json:"membership"`
	DetectsDeadlocks bool   `json:"detectsDeadlocks"`

	Commits    map[string]uint64 `json:"commits,omitempty"`
	Aborts     map[string]uint64 `json:"aborts,omitempty"`
	Statements []uint64          `json:"statements,omitempty"`
}

type doubt struct {
	Transaction string   `json:"transaction"`
	Site        uint32   `json:"site"`
	Participant string   `json:"participant"`
	Protocol    string   `json:"protocol"`
	State       string   `json:"state"`
	WaitingFor  []string `json:"waitingFor,omitempty"`
	AgeMillis   int64    `json:"ageMillis"`
}

func (c *Console) tellState(w http.ResponseWriter, r *http.Request, account Account) {
	ctx, here := r.Context(), c.config.Site
	s := state{Site: here.ID(), User: account.User(), LatencyBounds: metrics.LatencyBounds()}
	var activities map[id.Site]*message.Activity
	var asking sync.WaitGroup
	asking.Go(func() { activities = here.Status.Activity(ctx) })
	if account.Administers() {
		asking.Go(func() { s.Demo = c.demoState(ctx) })
	}
	statuses := here.Status.Survey(ctx, &message.StatusRequest{Transactions: true, Waits: true, Deadlocks: true, Doubts: true})
	if asking.Wait(); ctx.Err() != nil {
		// A survey that was cut short must not pass for one in which no site answered.
		http.Error(w, "the sites took too long to answer", http.StatusServiceUnavailable)
		return
	}
	if err := here.Health.Check(); err != nil {
		s.Trouble = err.Error()
	}

	current := here.Catalog()
	for _, each := range here.Members.All() {
		activity := activities[each]
		described := site{
			ID: each, SQLAddress: here.Members.SQLAddress(each), Membership: string(current.StateOf(each)),
			Commits: activity.GetCommits(), Aborts: activity.GetAborts(), Statements: activity.GetStatements(),
		}
		if at := slices.IndexFunc(statuses, func(status *message.Status) bool { return id.Site(status.Site) == each }); at >= 0 {
			described.Up, described.DetectsDeadlocks = true, statuses[at].IsDeadlockCoordinator
		}
		s.Sites = append(s.Sites, described)
	}
	s.Cuts, s.Commits = cutsOf(activities), commitsOf(activities)
	s.Tables, s.Doubts = tablesOf(current, statuses, account), doubtsOf(statuses)
	s.Waits, s.Deadlocks = waitsOf(current, statuses, account), deadlocksOf(current, statuses, account)
	reply(w, s)
}

// cutsOf lists the links that are cut in either direction, the lower site first.
func cutsOf(activities map[id.Site]*message.Activity) (cuts [][2]uint32) {
	for _, activity := range activities {
		for _, cut := range activity.Cuts {
			cuts = append(cuts, [2]uint32{min(cut.From, cut.To), max(cut.From, cut.To)})
		}
	}
	slices.SortFunc(cuts, func(a, b [2]uint32) int { return slices.Compare(a[:], b[:]) })
	return slices.Compact(cuts)
}

// passing is an age below which a wait or a doubt is ordinary work in progress, and would only make the page flicker.
const passing = 250 * time.Millisecond

// doubtsOf lists the oldest first.
func doubtsOf(statuses []*message.Status) (doubts part[doubt]) {
	var all []*message.Doubt
	for _, status := range statuses {
		all = append(all, status.Doubts...)
	}
	slices.SortFunc(all, func(a, b *message.Doubt) int { return cmp.Compare(b.AgeNanos, a.AgeNanos) })
	for _, d := range all {
		if time.Duration(d.AgeNanos) < passing {
			break
		}
		doubts.add(func() doubt {
			described := doubt{
				Transaction: id.Txn(d.Txn).String(), Site: d.Site, Participant: id.Participant(d.Participant).String(),
				Protocol: d.Protocol, State: d.State, AgeMillis: time.Duration(d.AgeNanos).Milliseconds(),
			}
			for _, awaited := range d.WaitingFor {
				described.WaitingFor = append(described.WaitingFor, id.Participant(awaited).String())
			}
			return described
		})
	}
	return doubts
}
