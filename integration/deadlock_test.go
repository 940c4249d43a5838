package integration

import (
	"fmt"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

const deadlockCoordinators = "SELECT id FROM plenum.sites WHERE is_deadlock_coordinator"

// breakDeadlock has a client at each of the sites lock that site's row of t and then ask for the next client's.
func breakDeadlock(db *database, sites ...int) {
	db.t.Helper()
	var clients []*client
	before := db.connect(sites[0]).number("SELECT SUM(v) FROM t")
	for _, site := range sites {
		clients = append(clients, db.connect(site, "BEGIN", db.increment(site-1)))
	}
	var pending []<-chan error
	for i, c := range clients {
		pending = append(pending, c.start(db.increment(sites[(i+1)%len(sites)]-1), "COMMIT"))
	}
	victim := oneVictim(db.t, pending...)
	// If the victim had lost only its last statement, this would commit its first.
	clients[victim].exec("COMMIT")
	db.wantEverywhere("SELECT SUM(v) FROM t", fmt.Sprint(before+2*(len(sites)-1)))
}

func TestDeadlocksAreBrokenAfterTheCoordinatorIsKilled(t *testing.T) {
	t.Parallel()
	// A cycle over three sites needs three that outlive the coordinator.
	db := private(t, localcluster.Options{Sites: 4})
	db.createRows(unreplicated, 3)
	db.await(deadlockCoordinators, "4") // The bully protocol elects the highest.
	db.kill(4)
	breakDeadlock(db, 1, 2)
	breakDeadlock(db, 1, 2, 3)
	db.await(deadlockCoordinators, "3")
	db.restart()
	db.await(deadlockCoordinators, "4")
}

func TestLongWaitWithoutACycleIsNeverAborted(t *testing.T) {
	t.Parallel()
	together(t, engines, func(t *testing.T, e engine) {
		db := sharedIdle(t)
		db.createRows(e, 3)
		// The waits form a chain through all sites, which one more edge would close.
		first, second := db.connect(1, "BEGIN", db.increment(0)), db.connect(2, "BEGIN", db.increment(1))
		third := db.connect(3, "BEGIN", db.increment(2))
		secondDone, thirdDone := second.start(db.increment(0), "COMMIT"), third.start(db.increment(1), "COMMIT")
		db.awaitListed("lock_waits", db.increment(0))
		db.awaitListed("lock_waits", db.increment(1))
		select {
		case err := <-secondDone:
			t.Fatalf("the first waiter ended with %v", err)
		case err := <-thirdDone:
			t.Fatalf("the second waiter ended with %v", err)
		case <-time.After(unreachableLimit + time.Second): // Longer than every timeout but that of locks.
		}
		first.exec("COMMIT")
		must(t, <-secondDone)
		must(t, <-thirdDone)
		db.wantEverywhere("SELECT v FROM t ORDER BY id", "2; 2; 1")
	})
}

func TestVictimHasDoneLeastAndTheDeadlockIsListed(t *testing.T) {
	t.Parallel()
	db := shared(t)
	db.createRows(raft, 3)
	// The small transaction is the older and does not close the cycle, so no other rule would choose it.
	small := db.connect(1, "BEGIN", db.increment(0))
	large := db.connect(2, "BEGIN", db.increment(1),
		"INSERT INTO t VALUES "+tuples(20, func(i int) string { return fmt.Sprintf("%d, 0", 100+i) }))
	done := small.start(db.increment(1))
	db.awaitListed("lock_waits", db.increment(1))
	db.awaitListed("transactions", db.increment(1))
	large.exec(db.increment(0), "COMMIT")
	wantError(t, <-done, codeRetry)
	db.awaitListed("deadlocks", db.increment(0))
	db.awaitListed("deadlocks", db.increment(1))
}
