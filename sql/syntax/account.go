package syntax

import (
	"slices"
	"strings"

	"github.com/plenumdb/plenum/internal/catalog"
)

// AccountCommand is a statement about accounts.
type AccountCommand interface {
	Command
	isAboutAccounts()
}

type aboutAccounts struct{}

func (aboutAccounts) isCommand()       {}
func (aboutAccounts) isAboutAccounts() {}

// Account names an account, or stands for CURRENT_USER.
type Account struct {
	catalog.AccountName
	Current bool
}

// UserChange is CREATE USER, CREATE ROLE, ALTER USER or SET PASSWORD.
type UserChange struct {
	aboutAccounts
	Creates, Role bool
	// Excused stands for IF EXISTS or IF NOT EXISTS.
	Excused bool
	Users   []Identified
	// Require and Locked are nil if the statement leaves them as they are.
	Require      *catalog.Requirement
	Locked       *bool
	DefaultRoles []Account
	// Commented holds if there was a COMMENT or an ATTRIBUTE.
	Commented bool
}

// Identified is an account with its IDENTIFIED clause, all parts of which may be missing.
type Identified struct {
	Account
	Plugin         string
	Password, Hash *string
}

// UserDrop is DROP USER or DROP ROLE.
type UserDrop struct {
	aboutAccounts
	Role, IfExists bool
	Accounts       []Account
}

// UserRename is RENAME USER.
type UserRename struct {
	aboutAccounts
	Pairs [][2]Account
}

// RoleChoice is SET ROLE or SET DEFAULT ROLE.
type RoleChoice struct {
	aboutAccounts
	// Roles are those chosen, unless All is.
	All      bool
	Roles    []Account
	Accounts []Account
}

// AccountShow is SHOW GRANTS or SHOW CREATE USER.
type AccountShow struct {
	aboutAccounts
	Account Account
	Create  bool
}

// IdleFlush is FLUSH PRIVILEGES or FLUSH LOGS, which find nothing to do.
type IdleFlush struct{ aboutAccounts }

var currentAccount = Account{Current: true}

func readAccountCommand(start reader) (Command, error) {
	if !slices.ContainsFunc([]string{"CREATE", "ALTER", "DROP", "RENAME", "SET", "GRANT", "REVOKE", "SHOW", "FLUSH"}, start.token.is) {
		return nil, nil
	}
	switch r := (&clauseReader{reader: start}); {
	case r.accept("CREATE", "USER"):
		return r.finish(r.userChange(&UserChange{Creates: true, Excused: r.accept("IF", "NOT", "EXISTS")}))
	case r.accept("ALTER", "USER"):
		return r.finish(r.userChange(&UserChange{Excused: r.accept("IF", "EXISTS")}))
	case r.accept("CREATE", "ROLE"):
		change := &UserChange{Creates: true, Role: true, Locked: new(true), Excused: r.accept("IF", "NOT", "EXISTS")}
		change.Users = listOf(r, func() Identified { return Identified{Account: r.account()} })
		return r.finish(change)
	case r.accept("DROP", "USER"):
		return r.finish(&UserDrop{IfExists: r.accept("IF", "EXISTS"), Accounts: r.accounts()})
	case r.accept("DROP", "ROLE"):
		return r.finish(&UserDrop{Role: true, IfExists: r.accept("IF", "EXISTS"), Accounts: r.accounts()})
	case r.accept("RENAME", "USER"):
		return r.finish(&UserRename{Pairs: listOf(r, r.renaming)})
	case r.accept("SET", "PASSWORD"):
		return r.finish(r.setPassword())
	case r.accept("SET", "DEFAULT", "ROLE"):
		choice := r.roleChoice()
		r.need("TO")
		choice.Accounts = r.accounts()
		return r.finish(choice)
	case r.peek().is("ROLE") && r.token.is("SET"):
		if r.need("SET", "ROLE"); r.token.is("=") {
			return nil, nil // A variable of a procedure.
		}
		choice := r.roleChoice()
		choice.Accounts = []Account{currentAccount}
		return r.finish(choice)
	case r.accept("GRANT"):
		return r.finish(r.grant(false))
	case r.accept("REVOKE"):
		return r.finish(r.grant(true))
	case r.accept("SHOW", "GRANTS"):
		show := &AccountShow{Account: currentAccount}
		if r.accept("FOR") {
			show.Account = r.account()
		}
		if r.accept("USING") {
			r.refuse("SHOW GRANTS ... USING; show the grants of the role")
		}
		return r.finish(show)
	case r.accept("SHOW", "CREATE", "USER"):
		return r.finish(&AccountShow{Account: r.account(), Create: true})
	case r.accept("FLUSH"):
		_ = r.accept("LOCAL") || r.accept("NO_WRITE_TO_BINLOG")
		if r.accept("PRIVILEGES") || r.accept("LOGS") || r.accept("BINARY", "LOGS") || r.accept("ENGINE", "LOGS") {
			return r.finish(&IdleFlush{})
		}
	}
	return nil, nil
}

func (r *clauseReader) accounts() []Account { return listOf(r, r.account) }

// account reads user@host. To the lexer an @ is a letter, so it may end up in any of the tokens.
func (r *clauseReader) account() Account {
	if r.accept("CURRENT_USER", "(", ")") || r.accept("CURRENT_USER") || r.accept("USER", "(", ")") {
		return currentAccount
	}
	var user, host string
	var hasHost bool
	if r.token.kind == word {
		user, host, hasHost = strings.Cut(r.advance().text, "@")
	} else {
		user = r.nameOrText("an account")
	}
	if !hasHost && r.token.kind == word && r.token.text[0] == '@' {
		host, hasHost = r.advance().text[1:], true
	}
	switch {
	case !hasHost:
	case host == "":
		host = r.nameOrText("a host")
	default:
		for r.token.start == r.taken && (r.token.kind == word || r.token.is(".")) {
			host += r.advance().text
		}
	}
	if host == "" {
		host = "%"
	}
	return Account{AccountName: catalog.AccountName{User: user, Host: strings.ToLower(host)}}
}

// ReadDefiner returns the account of a DEFINER clause.
func ReadDefiner(text string) catalog.AccountName {
	return (&clauseReader{reader: *newReader(text, false)}).account().AccountName
}

func (r *clauseReader) renaming() [2]Account {
	from := r.account()
	r.need("TO")
	return [2]Account{from, r.account()}
}

func (r *clauseReader) setPassword() *UserChange {
	user := Identified{Account: currentAccount}
	if r.accept("FOR") {
		user.Account = r.account()
	}
	if !r.accept("TO") {
		r.need("=")
	}
	user.Password = r.password()
	return &UserChange{Users: []Identified{user}}
}

func (r *clauseReader) password() *string {
	if r.accept("RANDOM") {
		r.refuse("random passwords")
	}
	password := r.text("a password in quotes")
	if r.accept("REPLACE") || r.accept("RETAIN") {
		r.refuse("REPLACE or RETAIN after a password")
	}
	return &password
}

func (r *clauseReader) identified() Identified {
	user := Identified{Account: r.account()}
	if !r.accept("IDENTIFIED") {
		return user
	}
	if r.accept("WITH") {
		user.Plugin = strings.ToLower(r.nameOrText("a plugin"))
	}
	switch {
	case r.accept("BY"):
		user.Password = r.password()
	case user.Plugin == "":
		r.lack("BY or WITH")
	case r.accept("AS"):
		user.Hash = new(r.text("a hash in quotes"))
	default:
		user.Password = new("")
	}
	return user
}

// idlePasswordOptions ask for what holds anyway. SHOW CREATE USER writes some of them in MySQL.
var idlePasswordOptions = [][]string{
	{"PASSWORD", "EXPIRE", "DEFAULT"}, {"PASSWORD", "EXPIRE", "NEVER"}, {"PASSWORD", "HISTORY", "DEFAULT"},
	{"PASSWORD", "REUSE", "INTERVAL", "DEFAULT"}, {"PASSWORD", "REQUIRE", "CURRENT", "DEFAULT"},
	{"PASSWORD", "REQUIRE", "CURRENT", "OPTIONAL"}, {"WITH"}, {"MAX_QUERIES_PER_HOUR", "0"}, {"MAX_UPDATES_PER_HOUR", "0"},
	{"MAX_CONNECTIONS_PER_HOUR", "0"}, {"MAX_USER_CONNECTIONS", "0"}, {"FAILED_LOGIN_ATTEMPTS", "0"}, {"PASSWORD_LOCK_TIME", "0"},
}

func (r *clauseReader) userChange(change *UserChange) Command {
	change.Users = listOf(r, r.identified)
	if r.accept("DEFAULT", "ROLE") {
		if !change.Creates {
			choice := r.roleChoice()
			choice.Accounts = []Account{change.Users[0].Account}
			if len(change.Users) > 1 || change.Users[0] != (Identified{Account: choice.Accounts[0]}) {
				r.lack("one account and nothing else before DEFAULT ROLE")
			}
			return choice
		}
		change.DefaultRoles = r.accounts()
	}
	for !r.done() {
		switch {
		case r.accept("REQUIRE"):
			change.Require = r.requirement()
		case r.accept("ACCOUNT", "LOCK"):
			change.Locked = new(true)
		case r.accept("ACCOUNT", "UNLOCK"):
			change.Locked = new(false)
		case r.accept("COMMENT") || r.accept("ATTRIBUTE"):
			r.text("a text in quotes")
			change.Commented = true
		case slices.ContainsFunc(idlePasswordOptions, func(words []string) bool { return r.accept(words...) }):
		case slices.ContainsFunc(idlePasswordOptions, func(words []string) bool { return r.token.is(words[0]) }):
			r.refuse("limits on an account's resources, or rules for its passwords")
		default:
			return change
		}
	}
	return change
}

func (r *clauseReader) requirement() *catalog.Requirement {
	switch {
	case r.accept("NONE"):
		return &catalog.Requirement{}
	case r.accept("SSL"):
		return &catalog.Requirement{Kind: "ANY"}
	case r.accept("X509"):
		return &catalog.Requirement{Kind: "X509"}
	}
	required := &catalog.Requirement{Kind: "SPECIFIED"}
	parts := map[string]*string{"CIPHER": &required.Cipher, "ISSUER": &required.Issuer, "SUBJECT": &required.Subject}
	for more := true; more; more = r.accept("AND") || parts[strings.ToUpper(r.token.text)] != nil {
		part := parts[strings.ToUpper(r.token.text)]
		if part == nil {
			r.lack("NONE, SSL, X509, CIPHER, ISSUER or SUBJECT")
			break
		}
		r.advance()
		*part = r.text("a text in quotes")
	}
	return required
}

func (r *clauseReader) roleChoice() *RoleChoice {
	switch {
	case r.accept("ALL", "EXCEPT"):
		r.refuse("leaving out some of an account's roles")
	case r.accept("ALL") || r.accept("DEFAULT"):
		return &RoleChoice{All: true}
	case !r.accept("NONE"):
		return &RoleChoice{Roles: r.accounts()}
	}
	return &RoleChoice{}
}
