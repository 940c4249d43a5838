package move

import (
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/message"
)

// progress is what a mover tells those who ask.
type progress struct {
	began time.Time

	mu    sync.Mutex
	state message.MoveProgress
}

func (p *progress) update(change func(*message.MoveProgress)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.state)
}

func (p *progress) enter(stage string) {
	p.update(func(state *message.MoveProgress) { state.Stage = stage })
}

func (p *progress) report() *message.MoveProgress {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &p.state
	return &message.MoveProgress{
		Key: s.Key, Stage: s.Stage, FragmentsDone: s.FragmentsDone, Fragments: s.Fragments, Entries: s.Entries, Bytes: s.Bytes,
		AgeNanos: int64(time.Since(p.began)),
	}
}
