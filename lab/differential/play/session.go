package play

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/lab/differential/script"
	"github.com/plenumdb/plenum/lab/differential/wire"
)

// stoppedClock stands at 2026-03-04 05:06:07.123456 UTC. A server that refuses it keeps its real clock.
const stoppedClock = "timestamp = 1772600767.123456"

// connect opens a session unless one is open. It waits for a server that is restarting.
func (p *Player) connect() error {
	for deadline := time.Now().Add(p.server.Patience); p.conn == nil; {
		err := p.openSession()
		if err == nil {
			break
		}
		p.hangUp()
		p.intact = false
		if _, refused := errors.AsType[*mysql.MySQLError](err); refused || time.Now().After(deadline) {
			return fmt.Errorf("the server at %s gives no session: %s", p.config.Addr, err.Error())
		}
		time.Sleep(50 * time.Millisecond)
	}
	return nil
}

func (p *Player) openSession() (err error) {
	if p.conn, err = wire.Dial(p.config, p.server.Patience); err != nil {
		return err
	}
	for _, setting := range append([]string{stoppedClock}, p.server.Settings...) {
		if _, err := p.conn.Query("SET " + setting); err != nil {
			return err
		}
	}
	statements := []string{script.Session}
	if p.intact {
		statements = append(statements, "USE "+p.database)
	}
	var last wire.Result
	for _, statement := range append(statements, "SELECT CONNECTION_ID()") {
		if last, err = p.demand(statement); err != nil {
			return err
		}
	}
	if len(last.Rows) != 1 {
		return fmt.Errorf("CONNECTION_ID() has %d rows", len(last.Rows))
	}
	p.sessionID = last.Rows[0][0]
	return nil
}

func (p *Player) hangUp() {
	if p.conn != nil {
		p.conn.Close()
		p.conn = nil
	}
}

// abandon kills a session that hangs. It may ignore that and keep its locks, so the player moves to another database.
func (p *Player) abandon() error {
	hung := p.sessionID
	p.hangUp()
	p.chooseDatabase()
	if err := p.connect(); err != nil {
		return err
	}
	_, _ = p.conn.Query("KILL " + string(hung)) // It may have ended by now.
	p.hangUp()
	return nil
}
