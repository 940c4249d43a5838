package catalog

import (
	"strconv"
	"time"

	"github.com/plenumdb/plenum/internal/id"
)

// Site is a member of the cluster, or a former one. Its row stays for good, so that its id is never used again.
type Site struct {
	ID id.Site `json:"id"`
	// Peer is the address at which the other sites reach it.
	Peer  string    `json:"peer"`
	State SiteState `json:"state"`
	// Disk names its data directory. It is empty for a founder that has not started yet.
	Disk string `json:"disk,omitempty"`
	// Stopped is an administrator's word that the site does not run.
	Stopped bool `json:"stopped,omitempty"`
	// Settlements are the transactions that were decided in its absence.
	Settlements []Settlement `json:"settlements,omitempty"`
}

// SiteState is how far a site has come on its way into the cluster or out of it.
//
//	JOINING ──► ACTIVE ◄──► LEAVING ─────────────────────────► RETIRED
//	                           └──► EXCLUDED ──► LOST ───────────┘
type SiteState string

// The states. The longer way out is for a dead site without which some fragment cannot be written.
const (
	// Joining sites follow the catalog's log, and do not vote yet.
	Joining SiteState = "joining"
	// Active sites are the only ones that get new copies.
	Active SiteState = "active"
	// Leaving sites still serve, while their copies are moved away. They have no vote in the catalog's group.
	Leaving SiteState = "leaving"
	// Excluded sites are refused by all others, for good.
	Excluded SiteState = "excluded"
	// Lost sites are also known not to run, so the replica rules do without their copies.
	Lost SiteState = "lost"
	// Retired sites have nothing left in the cluster.
	Retired SiteState = "retired"
)

// ShutOut tells whether the other sites refuse one in this state.
func (s SiteState) ShutOut() bool { return s == Excluded || s == Lost || s == Retired }

// Settlement is the outcome that an administrator has given to a transaction in doubt.
type Settlement struct {
	Txn       id.Txn    `json:"transaction"`
	Committed bool      `json:"committed"`
	By        string    `json:"by"`
	At        time.Time `json:"at"`
	Warning   string    `json:"warning"`
}

// LastGroup names the setting that holds the greatest id that a group has had, once one has been dropped.
const LastGroup = "last group"

// Site returns a site's row, or nil. A founder has none until some founder has started with a majority.
func (c *Catalog) Site(site id.Site) *Site { return c.Sites[strconv.Itoa(int(site))] }

// SetSite replaces a site's row in a clone.
func (c *Catalog) SetSite(site Site) { c.Sites[strconv.Itoa(int(site.ID))] = &site }

// StateOf returns the state of a site, which for a founder without a row is Active.
func (c *Catalog) StateOf(site id.Site) SiteState {
	if row := c.Site(site); row != nil {
		return row.State
	}
	return Active
}
