package system

import (
	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/txn"
)

func membershipTables() []*table { return nil }

func administer(_ *gms.Context, _ *txn.Site, name string, _ gms.Row) (handled bool, _ error) {
	return name == "remove_site", sqlerror.Unsupported("removing a site")
}
