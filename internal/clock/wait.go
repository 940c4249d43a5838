package clock

import (
	"context"
	"time"
)

// Sleep waits for a while, and fails if ctx ends first.
func Sleep(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Every does something once in each period, on the beat as Next has it, until ctx ends.
func Every(ctx context.Context, period time.Duration, do func()) {
	for {
		select {
		case <-Next(period):
			do()
		case <-ctx.Done():
			return
		}
	}
}
