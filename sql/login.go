package sql

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/session"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/wire"
)

// Protection is how a server guards its clients' connections.
type Protection struct {
	// TLS is nil if the server offers none.
	TLS        *tls.Config
	RequireTLS bool
	// RootPassword becomes that of root if root has none, or if ResetRootPassword holds.
	RootPassword      string
	ResetRootPassword bool
}

// Protect may be called once, before Serve.
func (s *Server) Protect(protection Protection) {
	s.protection = protection
	if protection.RootPassword != "" {
		store := s.authority.ExpectRootPassword(protection.RootPassword, protection.ResetRootPassword)
		s.background.Go(func() { store(s.life) })
	}
}

// addressOf takes a connection that is not TCP for one from this machine.
func addressOf(from net.Addr) netip.Addr {
	if address, isTCP := from.(*net.TCPAddr); isTCP {
		return address.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.IPv6Loopback()
}

// A handler is the server as one connection sees it.
type handler struct {
	server  *Server
	process *session.Process
}

func callerOf(login *wire.Login) account.Caller {
	return account.Caller{User: login.User, From: addressOf(login.From), TLS: login.TLS}
}

// Challenge asks for the plugin that the user's account names, with or without TLS.
func (h handler) Challenge(login *wire.Login) wire.Challenge {
	found := h.server.authority.Match(callerOf(login))
	if found == nil {
		return wire.Challenge{Plugin: mysql.MysqlNativePassword}
	}
	// An account that was made from a hash has no digest to compare a scramble with.
	lacksDigest := found.Plugin == account.CachingSHA2 && len(found.Hash) > 0 && found.Digest == nil
	return wire.Challenge{Plugin: mysql.AuthMethodDescription(found.Plugin), NeedsPassword: lacksDigest}
}

var errInTheClear = sqlerror.New(sqlerror.InsecureTransport, "Connections using insecure transport are prohibited: the site was started with --require-tls")

func (h handler) Open(login *wire.Login, proof wire.Proof) (wire.Session, error) {
	if h.server.protection.RequireTLS && login.TLS == nil {
		return nil, errInTheClear
	}
	check := account.Scramble(string(proof.Plugin), proof.Salt, proof.Answer)
	if proof.NeedsPassword {
		check = account.Password(string(proof.Answer))
	}
	rights, err := h.server.authority.Admit(h.server.life, callerOf(login), check)
	if err != nil {
		return nil, err
	}
	return h.server.sessions.Open(h.process, login, rights)
}

func (h handler) Statistics() string { return h.server.sessions.Statistics() }

// Viewer is an account that looks at the cluster other than through SQL.
type Viewer struct{ rights *account.Rights }

// Authenticate checks a password by the rules of a login. The connection on which it came is encrypted or not.
func (s *Server) Authenticate(ctx context.Context, user, password string, from net.Addr, encrypted bool) (*Viewer, error) {
	caller := account.Caller{User: user, From: addressOf(from)}
	if encrypted {
		caller.TLS = &tls.ConnectionState{}
	}
	rights, err := s.authority.Admit(ctx, caller, account.Password(password))
	if err != nil {
		return nil, err
	}
	return &Viewer{rights}, nil
}

// User is the name by which transactions know the account.
func (v *Viewer) User() string { return v.rights.Account.User }

// Process tells whether the viewer may see the keys and statements of others.
func (v *Viewer) Process() bool { return v.rights.Has(account.Process) }

// Administers tells whether the viewer may call the procedures of the plenum database.
func (v *Viewer) Administers() bool { return v.rights.Has(account.Super) }

// SeesTable tells whether the viewer may know of a table.
func (v *Viewer) SeesTable(database, table string) bool { return v.rights.SeesTable(database, table) }
