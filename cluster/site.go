// Package cluster is all that the sites do together apart from transactions: who is a member, where data lives and how
// it moves, what the sites tell of themselves, and the faults that they take on request.
//
// Each of those is a subpackage that owns its state. They are clients of package txn like any other: a change of the
// membership or of a placement is an ordinary transaction on the catalog, so it is atomic and survives a crash.
package cluster

import (
	"github.com/plenumdb/plenum/cluster/faults"
	"github.com/plenumdb/plenum/cluster/groups"
	"github.com/plenumdb/plenum/cluster/members"
	"github.com/plenumdb/plenum/cluster/move"
	"github.com/plenumdb/plenum/cluster/settle"
	"github.com/plenumdb/plenum/cluster/status"
	"github.com/plenumdb/plenum/txn"
)

// Site is what one site offers to the layers above. Package assembly fills it in.
type Site struct {
	// Home begins transactions, and has the site's copy of the catalog.
	*txn.Home
	// CatalogLease bounds how far that copy may be behind when accounts are checked against it.
	CatalogLease *CatalogLease

	Members  *members.Roster
	Removals members.Remover
	Placer   groups.Placer
	Moves    *move.Host
	Settler  settle.Settler

	Status  *status.Surveyor
	Health  status.Health
	Clients *status.Clients
	Faults  faults.Injector
}
