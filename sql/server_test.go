package sql_test

import (
	"context"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
)

func TestDrainWaitsForTransactions(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	idle, working := c.Connect(1), c.Connect(1)
	working.Exec(sqltest.CreatePairs, "BEGIN", sqltest.InsertPairs)
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		c.Servers[0].Drain(context.WithoutCancel(t.Context()))
	}()
	working.Await("SELECT COUNT(*) FROM information_schema.processlist", "1")
	working.Exec("COMMIT")
	<-drained
	if err := idle.PingContext(t.Context()); err == nil {
		t.Error("an idle client is still connected")
	}
}
