package console

import (
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Traces hold no keys, statements or names, so every account may see all of them.

type tracedTxn struct {
	// ID asks for the trace. It is a string, since a number of JavaScript cannot hold it.
	ID          uint64    `json:"id,string"`
	Transaction string    `json:"transaction"`
	Home        id.Site   `json:"home"`
	Protocol    string    `json:"protocol"`
	Outcome     string    `json:"outcome"`
	EndedAt     time.Time `json:"endedAt"`
}

// An event is a message, or a log write at From.
type event struct {
	Log    bool   `json:"log"`
	Name   string `json:"name"`
	From   uint32 `json:"from"`
	To     uint32 `json:"to"`
	Forced bool   `json:"forced"`
	Micros int64  `json:"micros"`
}

// commitsOf lists the newest first.
func commitsOf(activities map[id.Site]*message.Activity) (commits []tracedTxn) {
	for home, activity := range activities {
		for _, c := range activity.Traced {
			commits = append(commits, tracedTxn{c.Txn, id.Txn(c.Txn).String(), home, c.Protocol, c.Outcome, time.Unix(0, c.EndedAt)})
		}
	}
	slices.SortFunc(commits, func(a, b tracedTxn) int { return b.EndedAt.Compare(a.EndedAt) })
	return commits[:min(len(commits), mostItems)]
}

func (c *Console) tellTrace(w http.ResponseWriter, r *http.Request, _ Account) {
	txn, err := strconv.ParseUint(r.PathValue("transaction"), 10, 64)
	if err != nil || txn == 0 {
		http.Error(w, "that is not the id of a transaction", http.StatusBadRequest)
		return
	}
	trace := c.config.Site.Status.Trace(r.Context(), id.Txn(txn))
	if len(trace) == 0 {
		http.Error(w, "no site that is up has a trace of that transaction", http.StatusNotFound)
		return
	}
	events := make([]event, len(trace))
	for i, e := range trace {
		events[i] = event{e.Log, e.Name, e.FromSite, e.ToSite, e.Forced, time.Duration(e.WallClock - trace[0].WallClock).Microseconds()}
	}
	reply(w, events)
}
