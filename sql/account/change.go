package account

import (
	"cmp"
	"math/rand/v2"
	"strings"
	"unicode/utf8"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// A Change carries out one statement on a draft of the accounts, if its author may.
type Change struct {
	Draft  Directory
	Author *Rights
	// Database is the current one.
	Database string
	// Warnings are for the client.
	Warnings []*mysql.SQLError
}

// Apply leaves the draft half changed if it fails.
func (c *Change) Apply(command syntax.AccountCommand) error {
	switch command := command.(type) {
	case *syntax.UserChange:
		return c.changeUsers(command)
	case *syntax.UserDrop:
		return c.drop(command)
	case *syntax.UserRename:
		return c.rename(command)
	case *syntax.Grant:
		return c.grant(command)
	case *syntax.RoleChoice:
		return c.chooseRoles(command)
	case *syntax.IdleFlush:
		if c.Author.Has(Reload) {
			return nil
		}
		return sqlerror.Denied(Reload.String())
	}
	return sqlerror.Unsupported("this statement about accounts")
}

// resolve turns CURRENT_USER into a name.
func (r *Rights) resolve(named syntax.Account) catalog.AccountName {
	if named.Current {
		return r.Account.AccountName
	}
	return named.AccountName
}

func (c *Change) find(named syntax.Account) *catalog.Account {
	return c.Draft[c.Author.resolve(named).Key()]
}

// excuse turns an error into a warning if the statement has said IF EXISTS or the like.
func (c *Change) excuse(excused bool, problem *mysql.SQLError) error {
	if !excused {
		return problem
	}
	c.Warnings = append(c.Warnings, problem)
	return nil
}

func (c *Change) failure(operation string, named syntax.Account, reason string) *mysql.SQLError {
	return sqlerror.New(sqlerror.AccountChangeFailed, "Operation %s failed for %s: %s", operation, c.Author.resolve(named), reason)
}

// needToManage takes the privilege that does as well as CREATE USER, globally or on the database mysql.
func (c *Change) needToManage(alternative Privileges) error {
	if c.Author.Has(CreateUser) || c.Author.on(catalog.Scope{Database: DatabaseName})&alternative != 0 {
		return nil
	}
	return sqlerror.Denied(CreateUser.String())
}

// protect keeps one who manages accounts from taking over that of an administrator.
func (c *Change) protect(target *catalog.Account) error {
	if c.Draft.RightsOf(target).HasDynamic(systemUser) && !c.Author.HasDynamic(systemUser) {
		return sqlerror.Denied("SUPER or " + systemUser)
	}
	return nil
}

const longestUser, longestHost = 32, 255

func (c *Change) checkName(name catalog.AccountName) error {
	switch {
	case utf8.RuneCountInString(name.User) > longestUser:
		return sqlerror.New(sqlerror.NameTooLong, "String '%.64s' is too long for user name (should be no longer than %d)", name.User, longestUser)
	case len(name.Host) > longestHost:
		return sqlerror.New(sqlerror.NameTooLong, "String '%.64s' is too long for host name (should be no longer than %d)", name.Host, longestHost)
	case !utf8.ValidString(name.User) || !utf8.ValidString(name.Host) || strings.Contains(name.User+name.Host, "\x00"):
		return sqlerror.New(sqlerror.InvalidCharacters, "Invalid utf8mb4 character string in the name of an account")
	case isHostName(name.Host):
		c.Warnings = append(c.Warnings, sqlerror.New(mysql.ERUnknownError, "No client will match %s: host names are not looked up; use an address", name))
	}
	return nil
}

func (c *Change) changeUsers(change *syntax.UserChange) error {
	if change.Commented {
		c.Warnings = append(c.Warnings, sqlerror.New(mysql.ERUnknownError, "The COMMENT or ATTRIBUTE of an account is not kept"))
	}
	for _, user := range change.Users {
		open := c.alter
		if change.Creates {
			open = c.create
		}
		target, err := open(change, user.Account)
		if err == nil && target != nil {
			err = c.describe(target, change, user)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// create and alter return the account to describe, or nil if it is to be left alone.
func (c *Change) create(change *syntax.UserChange, named syntax.Account) (*catalog.Account, error) {
	operation, alternative := "CREATE USER", Insert
	if change.Role {
		operation, alternative = "CREATE ROLE", CreateRole
	}
	if err := cmp.Or(c.needToManage(alternative), c.checkName(named.AccountName)); err != nil {
		return nil, err
	}
	if c.find(named) != nil {
		return nil, c.excuse(change.Excused, c.failure(operation, named, "the account exists"))
	}
	created := &catalog.Account{AccountName: named.AccountName, Serial: rand.Uint64() | 1, Credential: catalog.Credential{Plugin: Native}}
	c.Draft[created.Key()] = created
	if change.DefaultRoles != nil {
		if err := c.grant(&syntax.Grant{Roles: change.DefaultRoles, Accounts: []syntax.Account{named}}); err != nil {
			return nil, err
		}
	}
	return c.find(named), nil
}

func (c *Change) alter(change *syntax.UserChange, named syntax.Account) (*catalog.Account, error) {
	target, own := c.find(named), c.Author.Account
	// Everyone may change their own password, but for the anonymous user, who is everyone.
	if target == nil || target.Serial != own.Serial || own.User == "" || change.Require != nil || change.Locked != nil {
		if err := c.needToManage(Update); err != nil {
			return nil, err
		}
	}
	if target == nil {
		return nil, c.excuse(change.Excused, c.failure("ALTER USER", named, "there is no such account"))
	}
	return c.Draft.edit(target), c.protect(target)
}

func (c *Change) describe(target *catalog.Account, change *syntax.UserChange, user syntax.Identified) (err error) {
	if change.Require != nil {
		target.Require = *change.Require
	}
	if change.Locked != nil {
		target.Locked = *change.Locked
	}
	switch plugin := cmp.Or(user.Plugin, target.Plugin); {
	case plugin != Native && plugin != CachingSHA2:
		// The name is left out, since it may be a password in the wrong place.
		return sqlerror.New(sqlerror.UnknownPlugin, "The plugin is not loaded; use %s or %s", Native, CachingSHA2)
	case user.Password != nil:
		target.Credential, err = fromPassword(plugin, *user.Password)
	case user.Hash != nil:
		target.Credential, err = fromHash(plugin, *user.Hash)
	}
	return err
}

func (c *Change) drop(drop *syntax.UserDrop) error {
	operation, alternative := "DROP USER", Delete
	if drop.Role {
		operation, alternative = "DROP ROLE", DropRole
	}
	if err := c.needToManage(alternative); err != nil {
		return err
	}
	for _, named := range drop.Accounts {
		var err error
		switch target := c.find(named); {
		case target == nil:
			err = c.excuse(drop.IfExists, c.failure(operation, named, "there is no such account"))
		case len(c.Draft) == 1:
			// A catalog without accounts would let root in without a password.
			err = c.failure(operation, named, "it is the last account")
		case drop.Role && !target.Locked && !c.Author.Has(CreateUser):
			err = sqlerror.Denied(CreateUser.String())
		default:
			err = c.protect(target)
			c.Draft.remove(target)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Change) rename(rename *syntax.UserRename) error {
	if err := c.needToManage(Update); err != nil {
		return err
	}
	for _, pair := range rename.Pairs {
		target := c.find(pair[0])
		switch {
		case target == nil:
			return c.failure("RENAME USER", pair[0], "there is no such account")
		case c.find(pair[1]) != nil:
			return c.failure("RENAME USER", pair[0], "the new name is taken")
		}
		renamed := *target
		renamed.AccountName = c.Author.resolve(pair[1])
		if err := cmp.Or(c.protect(target), c.checkName(renamed.AccountName)); err != nil {
			return err
		}
		delete(c.Draft, target.Key())
		c.Draft[renamed.Key()] = &renamed
	}
	return nil
}
