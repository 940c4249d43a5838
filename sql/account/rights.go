package account

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
)

// Rights are all that an account holds, itself or through its roles. Every role is active.
type Rights struct {
	Account *catalog.Account

	global  Privileges
	dynamic []string
	// databases are found by their pattern.
	databases map[string]Privileges
	objects   map[catalog.Scope]Privileges
	// roles tells of each role, by its serial, whether it may be granted to others.
	roles map[uint64]bool
}

// RightsOf gathers the rights of one of the directory's accounts.
func (d Directory) RightsOf(holder *catalog.Account) *Rights {
	r := &Rights{Account: holder, databases: map[string]Privileges{}, objects: map[catalog.Scope]Privileges{}, roles: map[uint64]bool{}}
	for pending := []*catalog.Account{holder}; len(pending) > 0; pending = pending[1:] {
		r.add(pending[0])
		for _, membership := range pending[0].Roles {
			admin, seen := r.roles[membership.Role]
			if r.roles[membership.Role] = admin || membership.Admin; !seen {
				pending = append(pending, d.WithSerial(membership.Role))
			}
		}
	}
	return r
}

func (r *Rights) add(source *catalog.Account) {
	r.dynamic = append(r.dynamic, source.Dynamic...)
	for _, grant := range source.Grants {
		switch held := Privileges(grant.Privileges); {
		case grant.Name != "":
			r.objects[grant.Scope] |= held
		case grant.Database != "":
			r.databases[grant.Database] |= held
		default:
			r.global |= held
		}
	}
}

// Unlimited tells whether there is no privilege that the account lacks.
func (r *Rights) Unlimited() bool { return r.global == everything }

// Has tells whether the account has all of some privileges globally.
func (r *Rights) Has(wanted Privileges) bool { return r.global&wanted == wanted }

// HasDynamic tells whether the account has a dynamic privilege, or SUPER.
func (r *Rights) HasDynamic(name string) bool {
	return r.Has(Super) || slices.Contains(r.dynamic, name)
}

// systemDatabase is the one that package system serves. Its tables hide what their reader may not see.
const systemDatabase = "plenum"

func isPublic(database string) bool {
	return database == gms.InformationSchemaDatabaseName || database == systemDatabase
}

// on returns the privileges that hold for one database, table or procedure, whose names may be in any case.
func (r *Rights) on(scope catalog.Scope) Privileges {
	scope.Database, scope.Name = strings.ToLower(scope.Database), strings.ToLower(scope.Name)
	held := r.global | r.objects[scope]
	if isPublic(scope.Database) {
		held |= Select
	}
	for pattern, privileges := range r.databases {
		if held&privileges != privileges && scope.Database != "" && matches(pattern, scope.Database) {
			held |= privileges
		}
	}
	return held
}

// HasOn tells whether the account has all of some privileges on a table.
func (r *Rights) HasOn(database, table string, wanted Privileges) bool {
	return r.Has(wanted) || r.on(catalog.Scope{Database: database, Name: table})&wanted == wanted
}

// SeesTable tells whether the account may know of a table or a view.
func (r *Rights) SeesTable(database, table string) bool {
	return r.on(catalog.Scope{Database: database, Name: table})&onTables != 0
}

// SeesDatabase tells whether the account may know of a database, and make it the current one.
func (r *Rights) SeesDatabase(database string) bool {
	if r.Has(ShowDatabases) || r.on(catalog.Scope{Database: database})&onDatabases != 0 {
		return true
	}
	for scope := range r.objects {
		if scope.Database == strings.ToLower(database) {
			return true
		}
	}
	return false
}

// toGrantOn returns the privileges that hold on all that a grant's scope covers. A pattern is covered only by itself,
// or else the holder of a_c could give away a%c.
func (r *Rights) toGrantOn(scope catalog.Scope) Privileges {
	if scope.Name != "" {
		return r.on(scope)
	}
	if database, single := literal(scope.Database); single {
		return r.on(catalog.Scope{Database: database})
	}
	return r.global | r.databases[scope.Database]
}
