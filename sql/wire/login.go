package wire

import (
	"bytes"
	"crypto/tls"
	"time"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

const (
	// Before a client is known it gets little time and little room.
	loginTimeout    = 20 * time.Second
	maxLoginMessage = 64 << 10
	// maxRefusals keeps a client from trying out passwords with COM_CHANGE_USER. It is MariaDB's number.
	maxRefusals = 3
)

const serverCapabilities = mysql.CapabilityClientLongPassword | mysql.CapabilityClientFoundRows | mysql.CapabilityClientLongFlag |
	mysql.CapabilityClientConnectWithDB | mysql.CapabilityClientLocalFiles | mysql.CapabilityClientProtocol41 |
	mysql.CapabilityClientTransactions | mysql.CapabilityClientSecureConnection | mysql.CapabilityClientMultiStatements |
	mysql.CapabilityClientMultiResults | mysql.CapabilityClientPluginAuth | mysql.CapabilityClientConnAttr |
	mysql.CapabilityClientPluginAuthLenencClientData | mysql.CapabilityClientDeprecateEOF

var (
	errBadHandshake = sqlerror.New(sqlerror.BadHandshake, "Bad handshake")
	errOldClient    = sqlerror.New(sqlerror.UnsupportedLogin, "Client does not support authentication protocol requested by server; consider upgrading MySQL client")
)

// An authenticator runs the exchanges by which a client proves who it is.
type authenticator struct {
	conn    *Conn
	handler Handler
	// salt lasts as long as the connection, since a client scrambles the password of COM_CHANGE_USER with it unasked.
	salt []byte
	// login is the last that succeeded, and refusals counts the changes of user that have not.
	login    Login
	refusals int
}

// logIn greets a client and returns its session, or nil if the connection has ended.
func (a *authenticator) logIn(config Config) (session Session) {
	c := a.conn
	defer a.limitTime()()
	request, err := a.greet(config)
	if err == nil {
		session, err = a.authenticate(request)
	}
	if err != nil {
		c.abort(err)
		return nil
	}
	c.reply.deprecatesEOF = request.Capabilities&mysql.CapabilityClientDeprecateEOF != 0
	c.multiStatements = request.Capabilities&mysql.CapabilityClientMultiStatements != 0
	c.reply.addOK(Outcome{}, session.Status().flags(), 0)
	_ = c.reply.flush() // A failure has closed the connection.
	return session
}

// limitTime holds until lift is called. Setting a deadline fails only on a closed socket, which the next read reports.
func (a *authenticator) limitTime() (lift func()) {
	_ = a.conn.socket.SetDeadline(time.Now().Add(loginTimeout))
	return func() { _ = a.conn.socket.SetDeadline(time.Time{}) }
}

// greet returns the client's response to the greeting, which comes under TLS if the client has first asked for that.
func (a *authenticator) greet(config Config) (request loginRequest, err error) {
	c, offered := a.conn, uint32(serverCapabilities)
	if config.TLS != nil {
		offered |= mysql.CapabilityClientSSL
	}
	if a.salt, err = mysql.NewSalt(); err != nil {
		return request, err
	}
	c.reply.addGreeting(config.Version, config.ID, offered, a.salt)
	message, err := a.ask()
	if err != nil {
		return request, err
	}
	var encryption *tls.ConnectionState
	if flags := (&decoder{rest: message}).integer(4); uint32(flags)&offered&mysql.CapabilityClientSSL != 0 {
		if encryption, err = c.stream.encrypt(c.socket, config.TLS); err != nil {
			return request, err
		}
		if message, err = a.ask(); err != nil {
			return request, err
		}
	}
	d := decoder{rest: message}
	request = d.greetingResponse()
	if d.failed || request.Capabilities&mysql.CapabilityClientProtocol41 == 0 {
		return request, errBadHandshake
	}
	request.Capabilities &= offered
	request.From, request.TLS = c.RemoteAddr(), encryption
	return request, nil
}

func (a *authenticator) changeUser(d *decoder) (Session, error) {
	tooLong := len(d.rest) > maxLoginMessage
	if tooLong || a.refusals == maxRefusals {
		return nil, errUnknownCommand
	}
	request := d.changeUser(a.login)
	if d.failed {
		return nil, errUnknownCommand
	}
	defer a.limitTime()()
	session, err := a.authenticate(request)
	if err != nil {
		a.refusals++
	}
	return session, err
}

// authenticate gets the proof that the user's account needs, and opens a session with it.
func (a *authenticator) authenticate(request loginRequest) (_ Session, err error) {
	reply := &a.conn.reply
	proof := Proof{Challenge: a.handler.Challenge(&request.Login), Salt: a.salt, Answer: request.answer}
	sha2 := proof.Plugin == mysql.CachingSha2Password
	// Some clients of caching_sha2_password answer only when they are asked by name.
	if request.plugin != proof.Plugin || sha2 && len(proof.Answer) == 0 {
		if request.Capabilities&mysql.CapabilityClientPluginAuth == 0 {
			return nil, errOldClient
		}
		reply.addPluginSwitch(proof.Plugin, a.salt)
		if proof.Answer, err = a.ask(); err != nil {
			return nil, err
		}
	}
	// A client without a password expects no further step.
	hasPassword := len(proof.Answer) > 1
	proof.NeedsPassword = proof.NeedsPassword && sha2 && hasPassword && request.TLS != nil
	if proof.NeedsPassword {
		reply.addLoginStep(mysql.CachingSha2FullAuth)
		if proof.Answer, err = a.ask(); err != nil {
			return nil, err
		}
		proof.Answer = bytes.TrimSuffix(proof.Answer, []byte{0})
	}
	session, err := a.handler.Open(&request.Login, proof)
	if err != nil {
		return nil, err
	}
	if sha2 && hasPassword && !proof.NeedsPassword {
		reply.addLoginStep(mysql.CachingSha2FastAuth)
	}
	a.login = request.Login
	return session, nil
}

// ask sends what the reply holds and returns the client's next message, or closes the connection.
func (a *authenticator) ask() ([]byte, error) {
	if err := a.conn.reply.flush(); err != nil {
		return nil, err
	}
	message, err := a.conn.stream.readShort(maxLoginMessage)
	if err != nil {
		a.conn.abort(err)
	}
	return message, err
}
