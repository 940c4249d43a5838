package account

import (
	"cmp"
	"crypto/tls"
	"crypto/x509/pkix"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Directory holds accounts by their keys. They are shared between catalogs, so a change replaces them.
type Directory map[string]*catalog.Account

// Root is the user that a new cluster has.
const Root = "root"

const firstRootSerial = 0

func firstRoot() *catalog.Account {
	return &catalog.Account{
		AccountName: catalog.AccountName{User: Root, Host: localhost}, Credential: catalog.Credential{Plugin: Native},
		Grants: []catalog.Grant{{Privileges: uint64(everything)}},
	}
}

// In returns the accounts of a catalog. The caller must not change them.
func In(current *catalog.Catalog) Directory {
	if len(current.Accounts) > 0 {
		return current.Accounts
	}
	root := firstRoot()
	return Directory{root.Key(): root}
}

func (d Directory) sorted() []*catalog.Account {
	return slices.SortedFunc(maps.Values(d), func(a, b *catalog.Account) int { return cmp.Compare(a.Key(), b.Key()) })
}

// WithSerial returns nil for an account that has been dropped.
func (d Directory) WithSerial(serial uint64) *catalog.Account {
	for _, each := range d {
		if each.Serial == serial {
			return each
		}
	}
	return nil
}

// IsOpenRoot tells whether an account is root as a new cluster has it: open to everyone on a site's machine.
func IsOpenRoot(a *catalog.Account) bool {
	return a != nil && a.Serial == firstRootSerial && a.AccountName == catalog.AccountName{User: Root, Host: localhost} &&
		len(a.Hash) == 0 && !a.Locked && a.Require.Kind == "" && slices.Contains(a.Grants, catalog.Grant{Privileges: uint64(everything)})
}

// HasOpenRoot tells whether one of the accounts is that.
func (d Directory) HasOpenRoot() bool { return IsOpenRoot(d.WithSerial(firstRootSerial)) }

// AwaitsRootPassword tells whether the first root is there, and has no password.
func (d Directory) AwaitsRootPassword() bool {
	root := d.WithSerial(firstRootSerial)
	return root != nil && len(root.Hash) == 0
}

// RestoreRoot makes root@% the only account of that user, with a password and all privileges.
func (d Directory) RestoreRoot(password string) (err error) {
	root := firstRoot()
	root.Host = "%"
	if root.Credential, err = fromPassword(Native, password); err != nil {
		return err
	}
	for _, each := range d.sorted() {
		if each.User == Root || each.Serial == root.Serial {
			d.remove(each)
		}
	}
	d[root.Key()] = root
	return nil
}

func (d Directory) remove(dropped *catalog.Account) {
	delete(d, dropped.Key())
	isDropped := func(r catalog.RoleGrant) bool { return r.Role == dropped.Serial }
	for _, member := range d.sorted() {
		if slices.ContainsFunc(member.Roles, isDropped) {
			edited := d.edit(member)
			edited.Roles = slices.DeleteFunc(edited.Roles, isDropped)
		}
	}
}

// edit puts a copy that may be changed in an account's place.
func (d Directory) edit(original *catalog.Account) *catalog.Account {
	edited := *original
	edited.Grants, edited.Dynamic, edited.Roles = slices.Clone(edited.Grants), slices.Clone(edited.Dynamic), slices.Clone(edited.Roles)
	d[edited.Key()] = &edited
	return &edited
}

// Definer returns the rights with which a view, a trigger or a procedure runs. What is older than accounts has no
// definer, and is root's. So is what names root at any host, since root's host changes when it gets its password.
func (d Directory) Definer(written string) (*Rights, error) {
	name := firstRoot().AccountName
	if written != "" {
		name = syntax.ReadDefiner(written)
	}
	found := d[name.Key()]
	if found == nil && name.User == Root {
		found = d.WithSerial(firstRootSerial)
	}
	if found == nil {
		return nil, sqlerror.New(sqlerror.NoSuchDefiner, "The user specified as a definer (%s) does not exist", name)
	}
	return d.RightsOf(found), nil
}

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
