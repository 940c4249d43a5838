package account

import (
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/mysql_db"

	"github.com/plenumdb/plenum/internal/catalog"
)

// DatabaseName is that of the database whose tables show the accounts.
const DatabaseName = "mysql"

// Tables returns a copy of the accounts as the library's database mysql.
func (d Directory) Tables() gms.Database {
	tables := mysql_db.CreateEmptyMySQLDb()
	editor := tables.Editor()
	defer editor.Close()
	for _, each := range d {
		user := &mysql_db.User{
			User: each.User, Host: each.Host, Plugin: each.Plugin, AuthString: string(each.Hash), Locked: each.Locked,
			SslType: each.Require.Kind, SslCipher: each.Require.Cipher, X509Issuer: each.Require.Issuer, X509Subject: each.Require.Subject,
			PrivilegeSet: mysql_db.NewPrivilegeSet(), PasswordLastChanged: time.Unix(1, 0).UTC(),
		}
		for _, grant := range each.Grants {
			addTo(user.PrivilegeSet, grant.Scope, Privileges(grant.Privileges))
		}
		user.PrivilegeSet.AddGlobalDynamic(user.PrivilegeSet.Has(gms.PrivilegeType_GrantOption), each.Dynamic...)
		editor.PutUser(user)
		for _, membership := range each.Roles {
			role := d.WithSerial(membership.Role)
			editor.PutRoleEdge(&mysql_db.RoleEdge{
				FromUser: role.User, FromHost: role.Host, ToUser: each.User, ToHost: each.Host, WithAdminOption: membership.Admin,
			})
		}
	}
	return tables
}

func addTo(set mysql_db.PrivilegeSet, scope catalog.Scope, held Privileges) {
	switch {
	case scope.Procedure:
		set.AddRoutine(scope.Database, scope.Name, true, held.types()...)
	case scope.Name != "":
		set.AddTable(scope.Database, scope.Name, held.types()...)
	case scope.Database != "":
		set.AddDatabase(scope.Database, held.types()...)
	default:
		set.AddGlobalStatic(held.types()...)
	}
}

// ForLibrary returns the rights as information_schema reads them. It knows no patterns, so they are applied to the
// databases that there are.
func (r *Rights) ForLibrary(current *catalog.Catalog) gms.PrivilegeSet {
	set := mysql_db.NewPrivilegeSet()
	addTo(set, catalog.Scope{}, r.global)
	for scope, held := range r.objects {
		addTo(set, scope, held)
	}
	for pattern, held := range r.databases {
		if matches(pattern, DatabaseName) {
			addTo(set, catalog.Scope{Database: DatabaseName}, held)
		}
		for name := range current.Databases {
			if matches(pattern, name) {
				addTo(set, catalog.Scope{Database: name}, held)
			}
		}
	}
	return set
}
