package sql

import (
	"crypto/tls"
	"net"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// rootOnly admits the one account. It has no password, so it is admitted only from this machine.
type rootOnly struct{}

const rootUser = "root"

func (r rootOnly) AuthMethods() []mysql.AuthMethod {
	return []mysql.AuthMethod{mysql.NewMysqlNativeAuthMethod(r, r)}
}

func (rootOnly) DefaultAuthMethodDescription() mysql.AuthMethodDescription {
	return mysql.MysqlNativePassword
}

// HandleUser lets every name get as far as the answer that says what is wrong with it.
func (rootOnly) HandleUser(string, net.Addr) bool { return true }

func (rootOnly) UserEntryWithHash(_ *mysql.Conn, _ []byte, user string, scramble []byte, from net.Addr) (mysql.Getter, error) {
	address, isTCP := from.(*net.TCPAddr)
	switch {
	case user != rootUser || len(scramble) > 0:
		return nil, sqlerror.New(mysql.ERAccessDeniedError, "Access denied for user '%s': the only account is root, without a password", user)
	case isTCP && !address.IP.IsLoopback():
		return nil, sqlerror.New(mysql.ERAccessDeniedError,
			"Access denied for user 'root'@'%s': root has no password, so it may connect only over loopback", address.IP)
	}
	return &mysql.NoneGetter{}, nil
}

// Protection is how a server guards its clients' connections.
type Protection struct {
	// TLS is nil if the server offers none.
	TLS        *tls.Config
	RequireTLS bool
	// RootPassword becomes that of root if root has never had one, or if ResetRootPassword holds.
	RootPassword      string
	ResetRootPassword bool
}

// Protect may be called before Serve.
func (s *Server) Protect(protection Protection) { s.protection = protection }
