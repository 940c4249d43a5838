package catalog

import "strings"

// AccountName is a user's name with the hosts that it may come from. Host is in lower case.
type AccountName struct {
	User string `json:"user"`
	Host string `json:"host"`
}

// Key is the key of the account in Catalog.Accounts.
func (n AccountName) Key() string { return n.User + "\x00" + n.Host }

// String writes the name as messages do.
func (n AccountName) String() string { return "'" + n.User + "'@'" + n.Host + "'" }

// Quoted writes the name as statements do.
func (n AccountName) Quoted() string {
	return "`" + strings.ReplaceAll(n.User, "`", "``") + "`@`" + strings.ReplaceAll(n.Host, "`", "``") + "`"
}

// Account is a user or a role. A catalog that has none stands for one with root alone, who has no password.
type Account struct {
	AccountName
	// Serial tells the account from an earlier one of the same name. That of the first root is 0.
	Serial uint64 `json:"serial,omitempty"`
	Locked bool   `json:"locked,omitempty"`
	Credential
	Require Requirement `json:"require,omitzero"`

	Grants []Grant `json:"grants,omitempty"`
	// Dynamic are the global privileges that have a name and no bit, in order.
	Dynamic []string    `json:"dynamic,omitempty"`
	Roles   []RoleGrant `json:"roles,omitempty"`
}

// Credential is what is kept of a password.
type Credential struct {
	Plugin string `json:"plugin"`
	// Hash is MySQL's authentication_string. It is empty for no password.
	Hash []byte `json:"hash,omitempty"`
	// Digest is what MySQL caches for caching_sha2_password. It is unknown if the account was made from a hash.
	Digest []byte `json:"digest,omitempty"`
}

// Requirement is what an account demands of its connections.
type Requirement struct {
	// Kind is empty, ANY, X509 or SPECIFIED, as in mysql.user.ssl_type.
	Kind    string `json:"kind,omitempty"`
	Cipher  string `json:"cipher,omitempty"`
	Issuer  string `json:"issuer,omitempty"`
	Subject string `json:"subject,omitempty"`
}

// Scope is what a grant is on: everything if it is zero, else the databases that match a pattern, or one table or
// procedure. Its names are in lower case.
type Scope struct {
	Database  string `json:"database,omitempty"`
	Name      string `json:"name,omitempty"`
	Procedure bool   `json:"procedure,omitempty"`
}

// Grant holds all privileges that an account has been given on one scope.
type Grant struct {
	Scope
	// Privileges has the bits that package account names.
	Privileges uint64 `json:"privileges"`
}

// RoleGrant makes an account a member of a role.
type RoleGrant struct {
	// Role is the role's Serial.
	Role uint64 `json:"role"`
	// Admin lets the member grant the role to others.
	Admin bool `json:"admin,omitempty"`
}
