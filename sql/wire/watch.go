package wire

import (
	"sync"
	"time"
)

// watchAfter spares short commands the cost of a watch.
const watchAfter = 50 * time.Millisecond

// A watch closes the connection if the client hangs up during a command, so that a statement does not keep its locks
// through a wait for others. Only a read shows that, so a timer's goroutine reads ahead while the command loop does not.
type watch struct {
	conn *Conn

	mutex sync.Mutex
	// starts counts the calls of start, and wanted holds until the next stop.
	starts uint64
	wanted bool
	// timed is the count at which the timer was set, or 0 if it is not. The timer is left to run out when a command
	// ends, which costs a busy connection far less than to stop and set it for each.
	timer *time.Timer
	timed uint64
	// reading is not nil while the timer's goroutine owns the stream's source, and is closed when that has let go.
	reading chan struct{}
}

// start lends the stream's source to the watch.
func (w *watch) start() {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.starts++
	w.wanted = true
	if w.timed == 0 {
		w.setTimer()
	}
}

func (w *watch) setTimer() {
	w.timed = w.starts
	if w.timer == nil {
		w.timer = time.AfterFunc(watchAfter, w.readAhead)
	} else {
		w.timer.Reset(watchAfter)
	}
}

// stop takes the source back. What the watch has read is still in its buffer.
func (w *watch) stop() {
	w.mutex.Lock()
	reading := w.reading
	w.wanted, w.reading = false, nil
	w.mutex.Unlock()
	if reading != nil {
		// A deadline fails only on a closed socket, which ends the read as well.
		_ = w.conn.socket.SetReadDeadline(time.Unix(1, 0))
		<-reading
		_ = w.conn.socket.SetReadDeadline(time.Time{})
	}
}

// claim returns the channel reading if one command has lasted since the timer was set, or else nil.
func (w *watch) claim() chan struct{} {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	switch {
	case !w.wanted:
		w.timed = 0
	case w.timed != w.starts:
		w.setTimer()
	default:
		w.timed, w.reading = 0, make(chan struct{})
	}
	return w.reading
}

// readAhead looks for the end of the stream, also behind a command that has come early, as COM_QUIT does from a client
// that gives up.
func (w *watch) readAhead() {
	reading := w.claim()
	if reading == nil {
		return
	}
	defer close(reading)
	source := w.conn.stream.source
	var err error
	for err == nil && source.Buffered() < source.Size() {
		_, err = source.Peek(source.Buffered() + 1)
	}
	w.mutex.Lock()
	stopped := w.reading != reading
	w.mutex.Unlock()
	if err != nil && !stopped {
		w.conn.Close()
	}
}
