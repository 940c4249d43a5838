// Package wire is the server's side of the MySQL protocol. It knows no SQL.
//
// A [Conn] logs its client in with the help of a [Handler], which gives it a [Session]. From then on one goroutine reads
// a command, hands it to the session, and writes the answer. The session describes its answer to a [Reply], which
// encodes it and holds it back for as long as it can, so that a statement may be run again without the client noticing.
//
// Whatever breaks the connection (a failed read or write, a client that hangs up during a statement, KILL) ends its
// context. That stops the running statement and the command loop, and nothing is sent afterwards.
package wire

import (
	"crypto/tls"
	"net"

	"github.com/dolthub/vitess/go/mysql"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
)

// Handler is the server as a connection sees it.
type Handler interface {
	// Challenge says how a user has to prove its password. A user without an account must get as far as any other.
	Challenge(*Login) Challenge
	// Open checks a proof, and returns a session in the login's database.
	Open(*Login, Proof) (Session, error)
	// Statistics returns the line that answers COM_STATISTICS.
	Statistics() string
}

// Session carries out the commands of a client that has logged in. It gets one at a time, and only Status may be called
// before the last has returned, while a cursor keeps that one waiting in [Reply.Row].
//
// An error reaches the client with its code if it is a *mysql.SQLError.
type Session interface {
	// Query runs the first statement of a text and returns the rest. It refuses a text with more unless several holds.
	Query(text string, several bool, reply *Reply) (rest string, _ error)
	// Prepare checks a statement that has parameters.
	Prepare(text string) (Prepared, error)
	// Use makes a database the current one.
	Use(database string) error
	// Columns describes a table of the current database.
	Columns(table string) ([]*querypb.Field, error)
	// Status is sent with every answer.
	Status() Status
	// Reset makes the session like a new one of the same user, in the same database.
	Reset()
	// Close gives up all that the session holds.
	Close()
}

// Prepared is a statement that a session has accepted.
type Prepared struct {
	Parameters int
	Columns    []*querypb.Field
	// Execute runs the statement. It must copy what it needs of the parameters before it adds a row to the reply.
	Execute func([]Parameter, *Reply) error
}

// Status is what a client is told of its session.
type Status struct {
	Autocommit, InTransaction bool
	// Warnings counts those of the last statement.
	Warnings uint16
}

func (s Status) flags() (flags uint16) {
	if s.Autocommit {
		flags |= mysql.ServerStatusAutocommit
	}
	if s.InTransaction {
		flags |= mysql.ServerInTransaction
	}
	return flags
}

// Login is what a client says about itself when it connects or changes its user.
type Login struct {
	User, Database string
	// Capabilities are the flags that both sides have, such as mysql.CapabilityClientFoundRows.
	Capabilities uint32
	// Collation is the id of the one that the client has asked for.
	Collation uint16
	// Attributes name the client's program and library, among other things.
	Attributes map[string]string

	From net.Addr
	// TLS is nil for a connection in the clear.
	TLS *tls.ConnectionState
}

// Challenge is the way in which a client has to prove a password.
type Challenge struct {
	Plugin mysql.AuthMethodDescription
	// NeedsPassword asks for the password itself, which only caching_sha2_password does, and only under TLS.
	NeedsPassword bool
}

// Proof is a client's answer to a challenge.
type Proof struct {
	Challenge
	// Answer is the password if the challenge needs that, or else the password scrambled with Salt.
	Salt, Answer []byte
}
