package localcluster

import (
	"context"
	"database/sql"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/go-sql-driver/mysql"
)

const (
	// SupervisedFlag is the flag of `plenum start` that ties a site's life to its standard input.
	SupervisedFlag = "supervised"

	stopPatience = 10 * time.Second
	healthPeriod = 10 * time.Millisecond
)

// Site is one site of a cluster, through any number of runs. One goroutine at a time may start it;
// the other methods are safe for any.
type Site struct {
	ID              int
	SQL, Peer, HTTP string
	Data            string
	// LogFile collects the output of all runs.
	LogFile string

	binary      string
	arguments   []string
	environment []string
	latest      atomic.Pointer[run] // nil before the first start
}

// run is one process of a site.
type run struct {
	process  *os.Process
	lifeline io.Closer
	logStart int64
	exited   chan struct{}
	state    *os.ProcessState // set before exited is closed
}

// Start starts the site's process and returns at once.
func (s *Site) Start() error {
	if s.Running() {
		return fmt.Errorf("site %d is already running", s.ID)
	}
	log, err := os.OpenFile(s.LogFile, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()
	logStart, err := log.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	command := exec.Command(s.binary, append(slices.Clone(s.arguments), "--"+SupervisedFlag)...)
	command.Env = append(Environment(), s.environment...)
	command.Stdout, command.Stderr = log, log
	lifeline, err := command.StdinPipe()
	if err != nil {
		return err
	}
	if err := command.Start(); err != nil {
		return fmt.Errorf("starting site %d: %w", s.ID, err)
	}
	started := &run{process: command.Process, lifeline: lifeline, logStart: logStart, exited: make(chan struct{})}
	s.latest.Store(started)
	go func() {
		_ = command.Wait() // The state says all that the error does.
		started.state = command.ProcessState
		close(started.exited)
	}()
	return nil
}

// Environment is this process's environment without the variables that would reconfigure a site.
func Environment() []string {
	return slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "PLENUM_") })
}

// Ready waits until the site can serve. If it exits first, the error quotes its last words.
func (s *Site) Ready(ctx context.Context) error {
	for !Healthy(ctx, s.HTTP) {
		select {
		case <-s.Exited():
			log := strings.TrimSpace(s.Log())
			last := log[strings.LastIndexByte(log, '\n')+1:]
			return fmt.Errorf("site %d did not start: %s", s.ID, strings.TrimPrefix(last, "plenum: "))
		case <-ctx.Done():
			return fmt.Errorf("site %d is not ready: %w", s.ID, ctx.Err())
		case <-time.After(healthPeriod):
		}
	}
	return nil
}

// healthClient has a transport of its own, which uses no proxy and keeps no connection to a site that may die.
var healthClient = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: time.Second}

// Healthy tells whether the site with an HTTP address can serve now.
func Healthy(ctx context.Context, address string) bool {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/healthz", nil)
	if err != nil {
		return false
	}
	response, err := healthClient.Do(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

// Exited is closed when the site's latest process has ended, or if there never was one.
func (s *Site) Exited() <-chan struct{} {
	if latest := s.latest.Load(); latest != nil {
		return latest.exited
	}
	never := make(chan struct{})
	close(never)
	return never
}

// Running tells whether the site has a process.
func (s *Site) Running() bool {
	select {
	case <-s.Exited():
		return false
	default:
		return true
	}
}

// ExitState tells how the latest process ended. It is nil until one has.
func (s *Site) ExitState() *os.ProcessState {
	latest := s.latest.Load()
	if latest == nil {
		return nil
	}
	select {
	case <-latest.exited:
		return latest.state
	default:
		return nil
	}
}

// ProcessID is the id of the latest process, or 0 before the first.
func (s *Site) ProcessID() int {
	if latest := s.latest.Load(); latest != nil {
		return latest.process.Pid
	}
	return 0
}

// Kill ends the site as kill -9 does, and returns when it is gone.
func (s *Site) Kill() {
	if latest := s.latest.Load(); latest != nil {
		_ = latest.process.Kill() // It fails only for a process that has already ended.
		<-latest.exited
	}
}

// Stop asks the site to shut down, kills it if it does not, and returns when it is gone.
func (s *Site) Stop() {
	latest := s.latest.Load()
	if latest == nil {
		return
	}
	latest.lifeline.Close()
	select {
	case <-latest.exited:
	case <-time.After(stopPatience):
		s.Kill()
	}
}

// Terminate sends the site SIGTERM, kills it if it does not end in time, and returns when it is gone.
func (s *Site) Terminate() {
	latest := s.latest.Load()
	if latest == nil {
		return
	}
	_ = latest.process.Signal(syscall.SIGTERM) // It fails for a process that has ended, and where there are no signals.
	select {
	case <-latest.exited:
	case <-time.After(2 * stopPatience):
		s.Kill()
	}
}

// Retired tells whether the latest process has ended on learning that the site is retired.
func (s *Site) Retired() bool {
	if s.Running() {
		return false
	}
	log := s.Log()
	return strings.Contains(log, "msg=retired ") || strings.Contains(log, fmt.Sprintf("plenum: site %d has been retired", s.ID))
}

// Log returns what the latest process has written so far.
func (s *Site) Log() string {
	latest := s.latest.Load()
	log, err := os.ReadFile(s.LogFile)
	if latest == nil || err != nil || int64(len(log)) < latest.logStart {
		return ""
	}
	return string(log[latest.logStart:])
}

// Open returns a pool of connections as root to the MySQL-compatible server at an address.
// The database may be empty.
func Open(address, database string) (*sql.DB, error) { return OpenAs("root", "", address, database) }

// OpenAs is Open for any account.
func OpenAs(user, password, address, database string) (*sql.DB, error) {
	config := mysql.NewConfig()
	config.User, config.Passwd, config.Net, config.Addr, config.DBName = user, password, "tcp", address, database
	// Broken connections are routine here, and the caller gets an error for each.
	config.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	return sql.OpenDB(connector), nil
}
