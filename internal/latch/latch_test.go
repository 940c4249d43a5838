package latch

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestHoldersTakeTurnsOnFakeTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var latch Latch
		var holders sync.WaitGroup
		began := time.Now()
		for range 5 {
			holders.Go(func() {
				latch.Lock()
				defer latch.Unlock()
				if time.Sleep(time.Hour); latch.TryLock() {
					t.Error("a held latch was taken")
				}
			})
		}
		if holders.Wait(); time.Since(began) != 5*time.Hour || !latch.TryLock() {
			t.Errorf("five holders of an hour each took %v", time.Since(began))
		}
	})
}
