package cluster_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/cluster/members"
	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/lab/testsite"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
)

// listTable puts fragments into the catalog as table d.t, or with none takes the table out. No balancer runs here, so
// that is how a site comes to have no copies.
func (w world) listTable(home id.Site, fragments ...*catalog.Fragment) {
	w.T.Helper()
	w.Commit(home, func(tx *txn.Tx) error {
		current, err := tx.LockCatalog(w.Ctx)
		if err != nil {
			return err
		}
		next, key := current.Clone(), catalog.TableKey("d", "t")
		if next.Tables[key] = (&catalog.Table{Database: "d", Name: "t", Fragments: fragments}); fragments == nil {
			delete(next.Tables, key)
		}
		return tx.SetCatalog(next)
	})
}

func (w world) awaitState(at, site id.Site, state catalog.SiteState) {
	w.T.Helper()
	w.Eventually(func() error { return txntest.Want(w.Site(at).Catalog().StateOf(site), state) })
}

func (w world) awaitDown(at id.Site, sites ...id.Site) {
	w.T.Helper()
	w.Eventually(func() error { return txntest.Want(slices.ContainsFunc(sites, w.Site(at).Members.Up), false) })
}

func (w world) remove(at, site id.Site) error {
	return w.Site(at).Removals.Remove(w.Ctx, site, members.Removal{})
}

func (w world) wantRefusal(err error, mention string) {
	w.T.Helper()
	if w.WantKind(err, txn.Refused); !strings.Contains(err.Error(), mention) {
		w.T.Fatalf("%q does not mention %q", err, mention)
	}
}

func (w world) awaitDismissal(site id.Site, retired bool) {
	w.T.Helper()
	membership := w.Site(site).Members.Membership()
	w.Eventually(func() error { return txntest.Want(membership.Err() != nil, true) })
	reason := context.Cause(membership)
	w.Must(errors.Join(txntest.Want(errors.Is(reason, transport.ErrDismissed), true), txntest.Want(errors.Is(reason, transport.ErrRetired), retired)))
}

func TestOneSiteGrowsAndIsReplaced(t *testing.T) {
	t.Parallel()
	w := world{txntest.World{Cluster: testsite.New(t, 1), T: t, Ctx: t.Context()}}
	first := w.Fragment(txntest.Engines["rowa"], 1).ID
	w.Join()
	w.Join()
	w.Must(txntest.Want(id.JoinSites(w.Site(3).Members.Active()), "1,2,3"))

	w.PowerOff(1, 2, 3)
	w.PowerOn(2, 3)
	w.awaitDown(2, 1)
	w.Must(w.remove(2, 1))
	w.Join()
	w.Must(w.remove(2, 2))
	w.awaitDismissal(2, true)
	w.Must(w.remove(3, 4))
	w.Must(txntest.Want(id.JoinSites(w.Site(3).Members.All()), "3"))
	w.wantRefusal(w.remove(3, 3), "the last one")

	w.PowerOff(2, 3, 4)
	w.PowerOn(3)
	next, err := w.Site(3).NewID(w.Ctx, 1)
	w.Must(errors.Join(err, txntest.Want(id.Fragment(next) > first, true)))
}

func TestAJoinAndARemovalOutlastLossesOfPower(t *testing.T) {
	w := newWorld(t)
	w.listTable(1, w.Fragment(txntest.Engines["rowa"], 3))
	// The power goes once the new site has its directory, once it has its row, and once it is active.
	w.PowerOnAlone(4)
	w.PowerOff(4)
	for _, reached := range []func(*catalog.Site) bool{
		func(row *catalog.Site) bool { return row != nil },
		func(row *catalog.Site) bool { return row != nil && row.State == catalog.Active },
	} {
		w.PowerOnAlone(4)
		w.Eventually(func() error { return txntest.Want(reached(w.Site(2).Catalog().Site(4)), true) })
		w.PowerOff(1, 2, 3, 4)
		w.PowerOn(1, 2, 3)
	}
	w.PowerOn(4)
	w.Must(txntest.Want(id.JoinSites(w.Site(4).Members.Active()), "1,2,3,4"))

	ctx, giveUp := context.WithCancel(w.Ctx)
	removed := txntest.InBackground(func() error { return w.Site(1).Removals.Remove(ctx, 3, members.Removal{}) })
	w.awaitState(2, 3, catalog.Leaving)
	giveUp()
	w.Must(txntest.Want(removed() != nil, true))
	w.PowerOff(1, 2, 3, 4)
	w.PowerOn(2, 3, 4)
	w.listTable(2)
	w.awaitDismissal(3, true)
	w.PowerOff(3)
	w.PowerOn(1)
	w.Must(txntest.Want(id.JoinSites(w.Site(1).Members.All()), "1,2,4"))
}

func TestASiteThatWasAwayVotesForThoseWhoJoinedMeanwhile(t *testing.T) {
	w := newWorld(t)
	w.PowerOff(3)
	w.Join()
	w.Join()
	w.PowerOff(1, 2)
	w.PowerOn(3)
	w.Must(txntest.Want(id.JoinSites(w.Site(3).Members.Active()), "1,2,3,4,5"))
}

func TestEveryRuleDoesWithoutALostSite(t *testing.T) {
	w := newWorld(t)
	var fragments []*catalog.Fragment
	for _, placement := range txntest.Engines {
		// Site 1 is the primary, the lock site and the heaviest copy.
		fragments = append(fragments, w.Fragment(placement, 1, 2, 3))
	}
	w.listTable(1, fragments...)
	addEverywhere := func(tx *txn.Tx) (err error) {
		for _, f := range fragments {
			err = errors.Join(err, txntest.Add(w.Ctx, tx, f, 0, 1))
		}
		return err
	}
	w.Commit(1, addEverywhere)
	w.AwaitTidy()

	w.PowerOff(1)
	w.awaitDown(2, 1)
	removed := txntest.InBackground(func() error { return w.remove(2, 1) })
	w.awaitState(3, 1, catalog.Lost)
	w.Commit(3, addEverywhere)
	w.Commit(2, addEverywhere)
	for _, f := range fragments {
		for _, home := range []id.Site{2, 3} {
			value, err := txntest.Get(w.Ctx, w.Begin(home), f, 0, txn.AtPresent)
			w.Must(errors.Join(err, txntest.Want(value, 3)))
		}
	}

	w.listTable(2)
	w.Must(removed())
	w.Eventually(func() error {
		for _, site := range []id.Site{2, 3} {
			if groups := w.Store(site).Groups(); !slices.Equal(groups, []id.Participant{id.Catalog}) {
				return fmt.Errorf("site %d has logs of %v", site, groups)
			}
			for range w.Store(site).Space(id.Disk(site)).Records(storage.Hints, nil) {
				return fmt.Errorf("site %d has hints", site)
			}
			for range w.Store(site).Space(id.Disk(site)).Records(storage.Commits, nil) {
				return fmt.Errorf("site %d has commit records", site)
			}
		}
		return nil
	})

	// Back, with nobody to tell it, the site must not answer from the copies that the others have gone on without.
	w.PowerOff(2, 3)
	w.PowerOnAlone(1)
	for _, f := range fragments {
		if f.Engine == catalog.ROWA {
			_, err := txntest.Get(w.Ctx, w.Begin(1), f, 0, txn.AtPresent)
			w.WantKind(err, txn.Unreachable)
		}
	}
	w.PowerOnAlone(2)
	w.awaitDismissal(1, true)
}

func TestAGroupsIDIsNotUsedAgain(t *testing.T) {
	w := newWorld(t)
	f := w.Fragment(txntest.Engines["raft"], 1, 2, 3)
	w.Commit(1, func(tx *txn.Tx) error { return txntest.Put(tx, f, 0, 1) })
	w.Must(w.remove(1, 3))
	w.Must(txntest.Want(w.Fragment(txntest.Engines["raft"], 1, 2).Group > f.Group, true))
	// Each site stops its member of the old group in its own time.
	for _, site := range []id.Site{1, 2} {
		w.Eventually(func() error {
			return txntest.Want(w.Store(site).Space(f.Group).Row(txntest.Key(f, 0), 1<<62) == nil, true)
		})
	}
	_, err := txntest.Get(w.Ctx, w.Begin(1), f, 0, txn.Shared)
	w.WantKind(err, txn.SchemaChanged)
}

// A late message gives a witness a record, which it keeps until one of the writers has answered.
func TestADroppedGroupStillAnswers(t *testing.T) {
	w := newWorld(t)
	plan := &message.CommitPlan{Txn: uint64(id.NewTxn(1, 1<<40)), Protocol: uint32(commit.ThreePhase)}
	plan.Members = []*message.CommitMember{{Participant: 1, Role: uint32(commit.Witness)}, {Participant: 2, Role: uint32(commit.Witness)}}
	for _, first := range []id.Site{1, 2} {
		group := w.Fragment(txntest.Engines["raft"], first, 3).Group
		plan.Members = append(plan.Members, &message.CommitMember{Participant: uint32(group), Role: uint32(commit.Writer)})
	}
	w.Must(w.remove(1, 3))
	late := &message.CommitMessage{Plan: plan, From: 2, To: 1, Kind: uint32(commit.KindPreAbort), Attempt: 6}
	_, err := transport.Commit.Call(w.Ctx, w.Node(1), 2, late)
	w.Must(err)
	for _, kept := range []bool{true, false} {
		w.Eventually(func() error {
			return txntest.Want(w.Store(2).Space(id.Disk(2)).Record(storage.Commits, binary.BigEndian.AppendUint64(nil, plan.Txn)) != nil, kept)
		})
	}
}

func TestRemovalsThatAreRefused(t *testing.T) {
	w := newWorld(t)
	w.wantRefusal(w.remove(1, 9), "no site 9")
	w.wantRefusal(w.Site(1).Removals.Remove(w.Ctx, 3, members.Removal{Stopped: true}), "has not stopped")
	w.wantRefusal(w.Site(1).Removals.Remove(w.Ctx, 3, members.Removal{
		Obstacle: func(_ *catalog.Catalog, _ id.Site, remaining []id.Site) error {
			return errors.New(id.JoinSites(remaining))
		},
	}), "cannot be removed: 1,2")

	cases := map[string]*catalog.Fragment{
		"d.t would lose data":   w.Fragment(txntest.Engines["rowa"], 3),
		"d.t has lost a quorum": w.Fragment(txntest.Engines["raft"], 1, 3),
		"d.t could lose data":   w.Fragment(catalog.Placement{Engine: catalog.Quorum, Weights: []int{1, 2}, ReadQuorum: 2, WriteQuorum: 2}, 1, 3),
		"may still be running":  w.Fragment(txntest.Engines["rowa"], 1, 2, 3),
	}
	w.Must(errors.Join(w.Site(1).Faults.Cut(w.Ctx, 1, 3), w.Site(1).Faults.Cut(w.Ctx, 2, 3)))
	w.awaitDown(1, 3)
	for reason, f := range cases {
		w.listTable(1, f)
		w.wantRefusal(w.remove(1, 3), reason)
	}
	w.wantRefusal(w.remove(1, 2), "the catalog would lose its quorum")
	w.Must(txntest.Want(id.JoinSites(w.Site(1).Members.Active()), "1,2,3"))

	// The administrator's word stands in for the proof.
	w.listTable(1, cases["may still be running"])
	removed := txntest.InBackground(func() error { return w.Site(1).Removals.Remove(w.Ctx, 3, members.Removal{Stopped: true}) })
	w.awaitState(1, 3, catalog.Lost)
	w.wantRefusal(w.Site(1).Removals.Keep(w.Ctx, 3), "for good")
	w.listTable(1)
	w.Must(removed())
}

func TestARemovalCanBeTakenBack(t *testing.T) {
	w := newWorld(t)
	w.listTable(1, w.Fragment(txntest.Engines["rowa"], 1))
	removed := txntest.InBackground(func() error { return w.remove(2, 1) })
	w.awaitState(3, 1, catalog.Leaving)
	w.Eventually(func() error { return txntest.Want(w.Site(2).Members.LeadsCatalog(), true) })
	w.Must(errors.Join(txntest.Want(id.JoinSites(w.Site(3).Members.Active()), "2,3"), w.Site(3).Removals.Keep(w.Ctx, 1)))
	w.wantRefusal(removed(), "taken back")
	w.Eventually(func() error { return txntest.Want(w.Site(1).Members.LeadsCatalog(), true) })
}

func TestASiteWithAnEmptyDiskIsDismissed(t *testing.T) {
	w := newWorld(t)
	joiner := w.Join()
	w.Must(w.Site(1).SyncCatalog(w.Ctx))
	w.PowerOff(3, joiner)
	w.Wipe(3)
	w.Wipe(joiner)
	w.PowerOnAlone(3)
	w.awaitDismissal(3, false)
	// Two of four are no majority, and the empty site must not make it one.
	w.Eventually(func() error { return txntest.Want(w.Site(1).SyncCatalog(w.Ctx) != nil, true) })
}

func TestHandingOverAbortsNothing(t *testing.T) {
	w := newWorld(t)
	group, copies := w.Fragment(txntest.Engines["raft"], 1, 2, 3), w.Fragment(txntest.Engines["majority"], 1, 2, 3)
	w.AwaitLeader(group, 1)
	tx := w.Begin(2)
	w.Must(txntest.Add(w.Ctx, tx, copies, 0, 1))
	handedOver := txntest.InBackground(func() error {
		w.HandOver(w.Ctx, 1)
		return nil
	})
	w.Eventually(func() error { return txntest.Want(w.Site(1).Members.LeadsCatalog(), false) })
	w.Must(errors.Join(txntest.Add(w.Ctx, tx, group, 0, 1), tx.Commit(w.Ctx), handedOver()))

	// From here on nothing depends on the site.
	tx = w.Begin(3)
	w.Must(errors.Join(txntest.Add(w.Ctx, tx, group, 0, 1), txntest.Add(w.Ctx, tx, copies, 0, 1)))
	w.PowerOff(1)
	w.Must(tx.Commit(w.Ctx))
}
