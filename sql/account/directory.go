package account

import (
	"cmp"
	"maps"
	"slices"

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
