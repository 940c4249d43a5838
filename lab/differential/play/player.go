// Package play plays cases on one server, be it MySQL or Plenum, and writes down what a client sees.
package play

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/lab/differential/script"
	"github.com/plenumdb/plenum/lab/differential/wire"
)

// Server says where and how to play.
type Server struct {
	// DSN is in the form of go-sql-driver/mysql. Its database is only the prefix of those that players create and drop.
	DSN string
	// Settings are assignments that every session makes first, as far as the server knows them.
	Settings []string
	// Patience is how long a statement may take before it counts as a hang, and how long the server may be away before
	// it counts as dead. It is DefaultPatience if it is 0.
	Patience time.Duration
}

// DefaultPatience is thousands of times what a case needs, so that a busy machine is not taken for a hang.
const DefaultPatience = 30 * time.Second

// Player plays cases one after another in a database of its own.
type Player struct {
	server Server
	config *mysql.Config
	// conn is a session in its first state, or nil.
	conn      *wire.Conn
	sessionID wire.Cell
	database  string
	// loaded holds the statements of the fixture that the database holds unchanged, if intact is true.
	loaded []string
	intact bool
}

// New returns a player. It connects when it first plays.
func New(server Server) (*Player, error) {
	config, err := mysql.ParseDSN(server.DSN)
	if err != nil {
		return nil, fmt.Errorf("%w; a DSN looks like root@tcp(127.0.0.1:3306)/", err)
	}
	server.Patience = cmp.Or(server.Patience, DefaultPatience)
	p := &Player{server: server, config: config}
	p.chooseDatabase()
	return p, nil
}

func (p *Player) chooseDatabase() {
	p.database = cmp.Or(p.config.DBName, "differential") + "_" + strings.ToLower(rand.Text()[:8])
	p.intact = false
}

// Close drops the player's database, if the server is still there.
func (p *Player) Close() {
	p.hangUp()
	if conn, err := wire.Dial(p.config, p.server.Patience); err == nil {
		_, _ = conn.Query("DROP DATABASE IF EXISTS " + p.database)
		conn.Close()
	}
}

// Play plays a case. Whatever the case does to the server is in the transcript. An error means that the server is dead.
func (p *Player) Play(c script.Case) (Transcript, error) {
	if err := p.connect(); err != nil {
		return Transcript{}, err
	}
	var transcript Transcript
	err := p.play(c, &transcript)
	refusal, refused := errors.AsType[*wire.Error](err)
	switch {
	case refused:
		transcript.Setup = refusal
	case errors.Is(err, os.ErrDeadlineExceeded):
		transcript.Crash = fmt.Sprintf("no answer in %v", p.server.Patience)
		return transcript, p.abandon()
	case err != nil:
		transcript.Crash, p.intact = err.Error(), false
	}
	// Anything but a lone query may have left something behind in the session.
	if err != nil || len(c.Settings) > 0 || len(c.Statements) > 1 || strings.Contains(c.Statements[0].SQL, "@") {
		p.hangUp()
	}
	return transcript, nil
}

func (p *Player) play(c script.Case, transcript *Transcript) error {
	if err := p.load(c.Fixture); err != nil {
		return err
	}
	p.intact = !c.Writes
	for _, setting := range c.Settings {
		if _, err := p.demand("SET " + setting); err != nil {
			return err
		}
	}
	for _, statement := range c.Statements {
		answer, err := p.ask(statement)
		if err != nil {
			return err
		}
		transcript.Answers = append(transcript.Answers, answer)
	}
	if !c.Writes {
		return nil
	}
	// A new session sees what was committed, and sees it in the same zone and character set after every case.
	p.hangUp()
	err := p.connect()
	if err == nil {
		transcript.Contents, err = p.contents()
	}
	return err
}

func (p *Player) load(fixture script.Fixture) error {
	statements := fixture.Statements()
	if p.intact && slices.Equal(statements, p.loaded) {
		return nil
	}
	p.intact, p.loaded = false, statements
	for _, statement := range append(script.CreateDatabase(p.database), statements...) {
		if _, err := p.demand(statement); err != nil {
			return err
		}
	}
	return nil
}

func (p *Player) ask(statement script.Statement) (Answer, error) {
	result, err := p.run(statement)
	answer := Answer{Result: result}
	if err != nil || result.WarningCount == 0 {
		return answer, err
	}
	warnings, err := p.demand("SHOW WARNINGS")
	for _, row := range warnings.Rows {
		answer.Warnings = append(answer.Warnings, fmt.Sprintf("%s %s", row[0], row[1]))
	}
	slices.Sort(answer.Warnings)
	answer.Warnings = slices.Compact(answer.Warnings)
	return answer, err
}

func (p *Player) contents() (map[string]wire.Result, error) {
	tables, err := p.demand("SHOW FULL TABLES FROM " + p.database)
	if err != nil {
		return nil, err
	}
	contents := map[string]wire.Result{}
	for _, row := range tables.Rows {
		if name := string(row[0]); row[1] == "BASE TABLE" {
			if contents[name], err = p.run(script.Statement{SQL: fmt.Sprintf("SELECT * FROM %s.`%s`", p.database, name)}); err != nil {
				return nil, err
			}
		}
	}
	return contents, nil
}

// demand runs a statement that has to succeed, and returns the server's error as a *wire.Error.
func (p *Player) demand(sql string) (wire.Result, error) {
	result, err := p.run(script.Statement{SQL: sql})
	if err == nil && result.Error != nil {
		err = result.Error
	}
	return result, err
}

// panicked matches the messages in which Plenum and its libraries report a panic that they have caught.
var panicked = regexp.MustCompile(`^internal error|\bpanic|runtime error|goroutine \d+`)

// run runs a statement, and takes the database's name, which is another in every run, out of the result.
func (p *Player) run(statement script.Statement) (wire.Result, error) {
	result, err := p.conn.Run(statement)
	if err != nil {
		return result, fmt.Errorf("the connection has failed: %w", err)
	}
	anonymous := func(text string) string { return strings.ReplaceAll(text, p.database, "differential") }
	if failure := result.Error; failure != nil {
		failure.Message, _, _ = strings.Cut(anonymous(failure.Message), "\n")
		if panicked.MatchString(failure.Message) {
			return result, errors.New("a panic: " + failure.Message)
		}
	}
	for i, column := range result.Columns {
		result.Columns[i].Name = anonymous(column.Name)
	}
	for _, row := range result.Rows {
		for i, cell := range row {
			row[i] = wire.Cell(anonymous(string(cell)))
		}
	}
	return result, nil
}
