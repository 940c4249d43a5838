// Package account keeps the rules of accounts: who may log in, what each may do, and how statements change that.
//
// It does no I/O. A Directory is the accounts of one catalog, and Rights are what one of them holds through its grants
// and roles. A Checker decides a statement from its text alone, before anything binds or runs it, and refuses what it
// does not know.
package account

import (
	"math/bits"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
)

// Privileges is a set of MySQL's static privileges. The bits are stored, so their order is fixed.
type Privileges uint64

// The privileges, in the order of the columns of mysql.user.
const (
	Select Privileges = 1 << iota
	Insert
	Update
	Delete
	Create
	Drop
	Reload
	Shutdown
	Process
	File
	GrantOption
	References
	Index
	Alter
	ShowDatabases
	Super
	CreateTemporaryTables
	LockTables
	Execute
	ReplicationSlave
	ReplicationClient
	CreateView
	ShowView
	CreateRoutine
	AlterRoutine
	CreateUser
	Event
	Trigger
	CreateTablespace
	CreateRole
	DropRole

	everything = DropRole<<1 - 1

	onTables     = Select | Insert | Update | Delete | Create | Drop | GrantOption | References | Index | Alter | CreateView | ShowView | Trigger
	onProcedures = Execute | AlterRoutine | GrantOption
	onDatabases  = onTables | onProcedures | CreateTemporaryTables | LockTables | CreateRoutine | Event
)

// The dynamic privileges that allow something. SUPER includes them all.
const (
	ConnectionAdmin      = "CONNECTION_ADMIN"
	roleAdmin            = "ROLE_ADMIN"
	setUserID            = "SET_USER_ID"
	showRoutine          = "SHOW_ROUTINE"
	systemVariablesAdmin = "SYSTEM_VARIABLES_ADMIN"
	systemUser           = "SYSTEM_USER"
)

// dynamicPrivileges also has those that installers grant, and that are for features which do not exist here.
var dynamicPrivileges = []string{
	ConnectionAdmin, roleAdmin, setUserID, showRoutine, systemVariablesAdmin, systemUser,
	"BACKUP_ADMIN", "BINLOG_ADMIN", "CLONE_ADMIN", "FLUSH_TABLES", "REPLICATION_APPLIER", "REPLICATION_SLAVE_ADMIN",
	"SESSION_VARIABLES_ADMIN", "XA_RECOVER_ADMIN",
}

// types returns the set as the library has it, which numbers the privileges in the same order.
func (p Privileges) types() (types []gms.PrivilegeType) {
	for ; p != 0; p &= p - 1 {
		types = append(types, gms.PrivilegeType(bits.TrailingZeros64(uint64(p))))
	}
	return types
}

func (p Privileges) String() string {
	var names []string
	for _, each := range p.types() {
		names = append(names, each.String())
	}
	return strings.Join(names, ", ")
}

// privilegeNamed returns 0 for a name that is not that of a static privilege.
func privilegeNamed(name string) Privileges {
	if at := slices.IndexFunc(everything.types(), func(t gms.PrivilegeType) bool { return t.String() == name }); at >= 0 {
		return 1 << at
	}
	return 0
}

// grantable returns the privileges that mean something on a scope.
func grantable(scope catalog.Scope) Privileges {
	switch {
	case scope.Procedure:
		return onProcedures
	case scope.Name != "":
		return onTables
	case scope.Database != "":
		return onDatabases
	}
	return everything
}
