package account

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

func (c *Change) grant(g *syntax.Grant) error {
	prepare := c.preparePrivileges
	if g.Everything {
		prepare = c.prepareToRevokeEverything
	} else if g.Roles != nil {
		prepare = c.prepareRoles
	}
	apply, err := prepare(g)
	for i := 0; i < len(g.Accounts) && err == nil; i++ {
		switch target, name := c.find(g.Accounts[i]), c.Author.resolve(g.Accounts[i]); {
		case target == nil && g.Roles != nil:
			err = c.excuse(g.IgnoreUnknown, unknownRole(name))
		case target == nil && g.Revokes:
			err = c.excuse(g.IgnoreUnknown, noSuchGrant(name))
		case target == nil:
			err = sqlerror.New(sqlerror.GrantCannotCreate, "You are not allowed to create a user with GRANT: create %s first", name)
		case g.Revokes:
			err = cmp.Or(c.protect(target), apply(c.Draft.edit(target)))
		default:
			err = apply(c.Draft.edit(target))
		}
	}
	return err
}

// An edit changes an account of the draft. The functions that prepare one check that the author may.
type edit func(*catalog.Account) error

func noSuchGrant(name catalog.AccountName) *mysql.SQLError {
	return sqlerror.New(sqlerror.NoSuchGrant, "There is no such grant defined for user '%s' on host '%s'", name.User, name.Host)
}

func unknownRole(name catalog.AccountName) *mysql.SQLError {
	return sqlerror.New(sqlerror.UnknownRole, "Unknown authorization ID %s", name.Quoted())
}

func (c *Change) prepareToRevokeEverything(*syntax.Grant) (edit, error) {
	return func(target *catalog.Account) error {
		target.Grants, target.Dynamic = nil, nil
		return nil
	}, c.needToManage(Update)
}

// readPrivileges turns names into the static and the dynamic privileges that they stand for on a scope.
func readPrivileges(names []string, scope catalog.Scope) (static Privileges, dynamic []string, _ error) {
	for _, name := range names {
		switch named := privilegeNamed(name); {
		case name == "USAGE":
		case name == "ALL" || name == "ALL PRIVILEGES":
			static |= grantable(scope) &^ GrantOption
		case named&grantable(scope) != 0:
			static |= named
		case named != 0:
			return 0, nil, sqlerror.New(sqlerror.IllegalGrant, "Illegal GRANT/REVOKE command: %s cannot be held on %s", name, formatScope(scope))
		case !slices.Contains(dynamicPrivileges, name):
			return 0, nil, sqlerror.New(mysql.ERParseError, "You have an error in your SQL syntax: there is no privilege %s", name)
		case scope.Database != "":
			return 0, nil, sqlerror.New(sqlerror.IllegalLevel, "Illegal privilege level specified for %s", name)
		default:
			dynamic = append(dynamic, name)
		}
	}
	return static, dynamic, nil
}

const longestScopeName = 128

func (c *Change) scopeOf(g *syntax.Grant) (catalog.Scope, error) {
	scope := g.Scope
	if g.InCurrent {
		if scope.Database = strings.ToLower(c.Database); scope.Database == "" {
			return scope, sqlerror.ErrNoDatabase
		}
	}
	if max(utf8.RuneCountInString(scope.Database), utf8.RuneCountInString(scope.Name)) > longestScopeName {
		return scope, sqlerror.New(mysql.ERTooLongIdent, "Identifier name '%.100s' is too long", formatScope(scope))
	}
	return scope, nil
}

func (c *Change) preparePrivileges(g *syntax.Grant) (edit, error) {
	scope, err := c.scopeOf(g)
	if err != nil {
		return nil, err
	}
	static, dynamic, err := readPrivileges(g.Privileges, scope)
	if err != nil {
		return nil, err
	}
	if missing := (static | GrantOption) &^ c.Author.toGrantOn(scope); missing != 0 {
		return nil, c.Author.denial(scope, missing)
	}
	for _, name := range dynamic {
		if !c.Author.HasDynamic(name) {
			return nil, sqlerror.Denied(name)
		}
	}
	if g.Revokes && static|GrantOption == everything {
		dynamic = dynamicPrivileges
	}
	return func(target *catalog.Account) error {
		at := slices.IndexFunc(target.Grants, func(held catalog.Grant) bool { return held.Scope == scope })
		if at < 0 && g.Revokes && scope.Database != "" {
			return c.excuse(g.IfExists, noSuchGrant(target.AccountName))
		} else if at < 0 {
			at, target.Grants = len(target.Grants), append(target.Grants, catalog.Grant{Scope: scope})
		}
		target.Dynamic = slices.DeleteFunc(target.Dynamic, func(name string) bool { return slices.Contains(dynamic, name) })
		if target.Grants[at].Privileges &^= uint64(static); !g.Revokes {
			target.Grants[at].Privileges |= uint64(static)
			target.Dynamic = slices.Compact(slices.Sorted(slices.Values(append(target.Dynamic, dynamic...))))
		}
		target.Grants = slices.DeleteFunc(target.Grants, func(held catalog.Grant) bool { return held.Privileges == 0 })
		return nil
	}, nil
}

func (c *Change) prepareRoles(g *syntax.Grant) (edit, error) {
	var roles []*catalog.Account
	for _, named := range g.Roles {
		var err error
		switch role := c.find(named); {
		case !c.Author.HasDynamic(roleAdmin) && (role == nil || !c.Author.roles[role.Serial]):
			err = sqlerror.Denied("WITH ADMIN, " + roleAdmin + ", SUPER")
		case role == nil:
			err = c.excuse(g.IfExists, unknownRole(named.AccountName))
		default:
			roles, err = append(roles, role), c.protect(role)
		}
		if err != nil {
			return nil, err
		}
	}
	return func(target *catalog.Account) error {
		for _, role := range roles {
			at := slices.IndexFunc(target.Roles, func(held catalog.RoleGrant) bool { return held.Role == role.Serial })
			_, contains := c.Draft.RightsOf(c.Draft[role.Key()]).roles[target.Serial]
			switch {
			case g.Revokes && at >= 0:
				target.Roles = slices.Delete(target.Roles, at, at+1)
			case g.Revokes:
			case contains || role.Serial == target.Serial:
				return sqlerror.New(sqlerror.RoleCycle, "Granting %s to %s would make a role a member of itself", role.Quoted(), target.Quoted())
			case at >= 0:
				target.Roles[at].Admin = target.Roles[at].Admin || g.Admin
			default:
				target.Roles = append(target.Roles, catalog.RoleGrant{Role: role.Serial, Admin: g.Admin})
			}
		}
		return nil
	}, nil
}

// chooseRoles accepts the one choice that there is.
func (c *Change) chooseRoles(choice *syntax.RoleChoice) error {
	for _, named := range choice.Accounts {
		member := c.find(named)
		if member == nil || member.Serial != c.Author.Account.Serial {
			if err := c.needToManage(Update); err != nil {
				return err
			}
		}
		if member == nil {
			return unknownRole(named.AccountName)
		}
		chosen := map[uint64]bool{}
		for _, roleName := range choice.Roles {
			role := c.find(roleName)
			if role == nil || !slices.ContainsFunc(member.Roles, func(held catalog.RoleGrant) bool { return held.Role == role.Serial }) {
				return sqlerror.New(sqlerror.RoleNotGranted, "%s is not granted to %s", roleName.Quoted(), member.Quoted())
			}
			chosen[role.Serial] = true
		}
		if !choice.All && len(chosen) < len(member.Roles) {
			return sqlerror.Unsupported("leaving out some of an account's roles: all that are granted are active")
		}
	}
	return nil
}
