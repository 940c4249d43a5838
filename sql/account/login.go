package account

import (
	"cmp"
	"crypto/tls"
	"crypto/x509/pkix"
	"fmt"
	"net/netip"
	"strings"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// Caller is a client that wants to log in.
type Caller struct {
	User string
	From netip.Addr
	// TLS is nil for a connection in the clear.
	TLS *tls.ConnectionState
}

// Match returns the account whose host is closest to the caller's address, or nil. Of two that are as close, one
// with the caller's name comes before the anonymous one.
func (d Directory) Match(caller Caller) (best *catalog.Account) {
	bestRank := unmatched
	for _, each := range d {
		if each.User != caller.User && each.User != "" {
			continue
		}
		closeness := rank(each.Host, caller.From)
		if closeness > bestRank || closeness == bestRank && best != nil && cmp.Or(cmp.Compare(each.User, best.User), cmp.Compare(each.Host, best.Host)) > 0 {
			best, bestRank = each, closeness
		}
	}
	return best
}

// Admit returns the caller's account. It tells what else is wrong only to one who has proved the password.
func (d Directory) Admit(caller Caller, proof Proof) (*catalog.Account, error) {
	host := caller.From.String()
	if caller.From.IsLoopback() {
		host = localhost
	}
	deny := func(code int, reason string) error {
		return sqlerror.New(code, "Access denied for user '%s'@'%s'%s", caller.User, host, reason)
	}
	found := d.Match(caller)
	switch {
	case found == nil || !proof(found.Credential):
		return nil, deny(mysql.ERAccessDeniedError, "")
	case len(found.Hash) == 0 && !caller.From.IsLoopback():
		return nil, deny(mysql.ERAccessDeniedError, ": an account without a password may connect only over loopback")
	case found.Locked:
		return nil, deny(sqlerror.AccountLocked, ": the account is locked")
	case found.Require.Kind != "" && caller.TLS == nil:
		return nil, deny(mysql.ERAccessDeniedError, ": the account requires TLS")
	case !meets(caller.TLS, found.Require):
		return nil, deny(mysql.ERAccessDeniedError, ": the account requires another certificate or cipher")
	}
	return found, nil
}

func meets(connection *tls.ConnectionState, required catalog.Requirement) bool {
	if required.Cipher != "" && required.Cipher != tls.CipherSuiteName(connection.CipherSuite) {
		return false
	}
	if required.Kind != "X509" && required.Issuer == "" && required.Subject == "" {
		return true
	}
	if len(connection.VerifiedChains) == 0 {
		return false
	}
	shown := connection.VerifiedChains[0][0]
	return (required.Issuer == "" || required.Issuer == oneLine(shown.Issuer)) &&
		(required.Subject == "" || required.Subject == oneLine(shown.Subject))
}

var attributeNames = map[string]string{
	"2.5.4.3": "CN", "2.5.4.6": "C", "2.5.4.7": "L", "2.5.4.8": "ST", "2.5.4.10": "O", "2.5.4.11": "OU", "1.2.840.113549.1.9.1": "emailAddress",
}

// oneLine writes a name as MySQL compares it: /C=SE/CN=alice.
func oneLine(name pkix.Name) (line string) {
	for _, part := range name.Names {
		value := strings.ReplaceAll(fmt.Sprint(part.Value), "/", `\/`)
		line += "/" + cmp.Or(attributeNames[part.Type.String()], part.Type.String()) + "=" + value
	}
	return line
}
