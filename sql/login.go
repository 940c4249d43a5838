package sql

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

const rootUser = account.Root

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
	// Vitess only offers TLS. The screen does the rest.
	s.protection, s.listener.TLSConfig = protection, protection.TLS
	if protection.RootPassword != "" {
		s.rootSecured = make(chan struct{})
		s.served.Go(s.secureRoot)
	}
}

// addressOf takes a connection that is not TCP for one from this machine.
func addressOf(from net.Addr) netip.Addr {
	if address, isTCP := from.(*net.TCPAddr); isTCP {
		return address.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.IPv6Loopback()
}

// admit returns the rights of a caller's account.
func (s *Server) admit(ctx context.Context, caller account.Caller, proof account.Proof) (*account.Rights, error) {
	if err := s.awaitRoot(ctx); err != nil {
		return nil, err
	}
	accounts := account.In(s.site.Catalog())
	if !account.IsOpenRoot(accounts.Match(caller)) {
		if err := s.confirmAccounts(ctx); err != nil {
			return nil, err
		}
		accounts = account.In(s.site.Catalog())
	}
	admitted, err := accounts.Admit(caller, proof)
	if err != nil {
		return nil, err
	}
	return accounts.RightsOf(admitted), nil
}

// A doorkeeper answers vitess's questions about a client that logs in.
type doorkeeper struct{ server *Server }

func (d doorkeeper) AuthMethods() []mysql.AuthMethod {
	return []mysql.AuthMethod{plugin{mysql.NewMysqlNativeAuthMethod(d, nil), d}, plugin{mysql.NewSha2CachingAuthMethod(d, d, nil), d}}
}

func (doorkeeper) DefaultAuthMethodDescription() mysql.AuthMethodDescription {
	return mysql.MysqlNativePassword
}

func callerOn(wire *mysql.Conn, user string) account.Caller {
	return account.Caller{User: user, From: addressOf(wire.RemoteAddr()), TLS: screenOf(wire).encryption}
}

// A plugin takes the users whose accounts name it, with or without TLS. One without an account gets as far as any other.
type plugin struct {
	mysql.AuthMethod
	doorkeeper doorkeeper
}

func (p plugin) HandleUser(wire *mysql.Conn, user string) bool {
	wanted := account.Native
	if found := account.In(p.doorkeeper.server.site.Catalog()).Match(callerOn(wire, user)); found != nil {
		wanted = found.Plugin
	}
	return string(p.Name()) == wanted
}

var errInTheClear = sqlerror.New(sqlerror.InsecureTransport, "Connections using insecure transport are prohibited: the site was started with --require-tls")

func (d doorkeeper) admit(wire *mysql.Conn, user string, proof account.Proof) (mysql.Getter, error) {
	caller := callerOn(wire, user)
	if d.server.protection.RequireTLS && caller.TLS == nil {
		return nil, errInTheClear
	}
	rights, err := d.server.admit(d.server.life, caller, proof)
	if err != nil {
		return nil, err
	}
	return &principal{serial: rights.Account.Serial, rights: rights}, nil
}

func (d doorkeeper) UserEntryWithHash(wire *mysql.Conn, salt []byte, user string, answer []byte, _ net.Addr) (mysql.Getter, error) {
	return d.admit(wire, user, account.Scramble(account.Native, salt, answer))
}

func (d doorkeeper) UserEntryWithCacheHash(wire *mysql.Conn, salt []byte, user string, answer []byte, _ net.Addr) (mysql.Getter, mysql.CacheState, error) {
	caller := callerOn(wire, user)
	if found := account.In(d.server.site.Catalog()).Match(caller); found != nil && len(found.Hash) > 0 && found.Digest == nil && caller.TLS != nil {
		// Only the password itself can be compared with such a hash, and vitess asks for it only under TLS.
		wire.Capabilities |= mysql.CapabilityClientSSL
		return nil, mysql.AuthNeedMoreData, nil
	}
	admitted, err := d.admit(wire, user, account.Scramble(account.CachingSHA2, salt, answer))
	return admitted, mysql.AuthAccepted, err
}

func (d doorkeeper) UserEntryWithPassword(wire *mysql.Conn, user, password string, _ net.Addr) (mysql.Getter, error) {
	return d.admit(wire, user, account.Password(password))
}

// Viewer is an account that looks at the cluster other than through SQL.
type Viewer struct{ rights *account.Rights }

// Authenticate checks a password by the rules of a login. The connection on which it came is encrypted or not.
func (s *Server) Authenticate(ctx context.Context, user, password string, from net.Addr, encrypted bool) (*Viewer, error) {
	caller := account.Caller{User: user, From: addressOf(from)}
	if encrypted {
		caller.TLS = &tls.ConnectionState{}
	}
	rights, err := s.admit(ctx, caller, account.Password(password))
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
