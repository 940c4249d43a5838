// Package id names the things that sites talk about.
package id

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Site names one process and its data directory. Zero names no site.
type Site uint32

const siteBits = 12

// MaxSite is the greatest site id.
const MaxSite Site = 1<<siteBits - 1

// JoinSites writes sites as "1,2,3".
func JoinSites(sites []Site) string {
	words := make([]string, len(sites))
	for i, site := range sites {
		words[i] = strconv.Itoa(int(site))
	}
	return strings.Join(words, ",")
}

// DescribeSites writes sites as "site 1" or "sites 1,2".
func DescribeSites(sites []Site) string {
	if len(sites) == 1 {
		return "site " + JoinSites(sites)
	}
	return "sites " + JoinSites(sites)
}

// Without returns a copy of a list of sites that leaves some out.
func Without(sites []Site, unwanted ...Site) []Site {
	return slices.DeleteFunc(slices.Clone(sites), func(site Site) bool { return slices.Contains(unwanted, site) })
}

// Participant names a key space with one vote in atomic commit: the own disk of a site, which has the site's
// number, or a Raft group.
type Participant uint32

// Catalog is the Raft group that holds the catalog.
const Catalog = Participant(MaxSite) + 1

// Disk names the participant on a site's own disk.
func Disk(site Site) Participant { return Participant(site) }

// Disks is Disk for several sites.
func Disks(sites ...Site) []Participant {
	participants := make([]Participant, len(sites))
	for i, site := range sites {
		participants[i] = Disk(site)
	}
	return participants
}

// Group names the nth Raft group for data, counted from 1.
func Group(n uint32) Participant { return Catalog + Participant(n) }

// IsGroup tells a Raft group from a site's disk.
func (p Participant) IsGroup() bool { return p >= Catalog }

// Site is the site whose disk p is. It has no meaning for a group.
func (p Participant) Site() Site { return Site(p) }

func (p Participant) String() string {
	switch {
	case p == Catalog:
		return "catalog"
	case p.IsGroup():
		return fmt.Sprintf("group %d", p-Catalog)
	default:
		return fmt.Sprintf("site %d", uint32(p))
	}
}

// Txn names a transaction by its home and a number that the home never gives twice, not even after a crash.
type Txn uint64

// NewTxn names the transaction with the given number at home.
func NewTxn(home Site, number uint64) Txn { return Txn(number<<siteBits | uint64(home)) }

// Home is the site that the transaction's client is connected to.
func (t Txn) Home() Site { return Site(t & Txn(MaxSite)) }

// Number orders the transactions of one home by their start.
func (t Txn) Number() uint64 { return uint64(t) >> siteBits }

func (t Txn) String() string { return fmt.Sprintf("%d-%d", t.Home(), t.Number()) }

// Fragment names a partition of a table or of a global index. An id is never used again.
type Fragment uint32

// Sequence names a cluster-wide counter. An id is never used again.
type Sequence uint32

// Position names a point in the history of a site's data directory. The zero Position lies before all others.
type Position struct {
	// Run is drawn at random each time the directory is opened, so two copies of it never share their later positions.
	Run uint64
	// LSN counts the writes to the directory's log, in all runs together.
	LSN uint64
}
