package clock

import (
	"slices"
	"sync"
	"testing"
	"time"
)

func TestNowFollowsTheWallButNeverGoesBack(t *testing.T) {
	var wall int64
	c := New(func() time.Time { return time.Unix(0, wall) })
	for _, step := range []struct {
		wall          int64
		observe, want Timestamp
	}{
		{wall: -5, want: 1},
		{wall: 100, want: 100},
		{wall: 100, want: 101},
		{wall: 50, want: 102},
		{wall: 200, observe: 500, want: 501},
		{wall: 200, observe: 300, want: 502},
		{wall: 900, want: 900},
	} {
		wall = step.wall
		c.Observe(step.observe)
		if got := c.Now(); got != step.want {
			t.Errorf("%+v: got %d", step, got)
		}
	}
}

func TestConcurrentTimestampsAreUnique(t *testing.T) {
	c := New(func() time.Time { return time.Unix(1, 0) })
	const each = 5000
	taken := make([]Timestamp, 4*each)
	var takers sync.WaitGroup
	for own := range slices.Chunk(taken, each) {
		takers.Go(func() {
			for i := range own {
				own[i] = c.Now()
				c.Observe(own[i] + 1)
			}
		})
	}
	takers.Wait()
	slices.Sort(taken)
	if distinct := len(slices.Compact(taken)); distinct != 4*each {
		t.Errorf("%d of %d timestamps are distinct", distinct, 4*each)
	}
}
