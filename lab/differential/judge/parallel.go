package judge

import (
	"context"
	"fmt"
	"reflect"
	"runtime"
	"sync"

	"github.com/plenumdb/plenum/lab/differential/script"
)

// Worker is what plays cases in databases of its own, such as a Bench.
type Worker interface{ Close() }

// Each calls do with the index of every case, on several workers at once. Neighbours that share a fixture go to the same
// worker, which then loads it once. Each stops at the first error, and names the case.
func Each[W Worker](ctx context.Context, cases []script.Case, open func() (W, error), do func(W, int) error) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	batches := batch(cases)
	var workers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), 8, len(batches)) {
		workers.Go(func() {
			worker, err := open()
			if err != nil {
				fail(err)
				return
			}
			defer worker.Close()
			for indexes := range batches {
				for _, i := range indexes {
					if ctx.Err() != nil {
						return
					}
					if err := do(worker, i); err != nil {
						fail(fmt.Errorf("at %s or just before it: %w", cases[i].Name, err))
					}
				}
			}
		})
	}
	workers.Wait()
	return context.Cause(ctx)
}

func batch(cases []script.Case) <-chan []int {
	batches := make(chan []int, len(cases))
	defer close(batches)
	var current []int
	for i, c := range cases {
		current = append(current, i)
		if i+1 == len(cases) || c.Writes || !reflect.DeepEqual(c.Fixture, cases[i+1].Fixture) {
			batches <- current
			current = nil
		}
	}
	return batches
}
