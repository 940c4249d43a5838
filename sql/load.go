package sql

import (
	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/sql/adapter"
)

func (s *session) executeLoad(*gms.Context, *statement, []adapter.Argument, *result) (handled bool, _ error) {
	return false, nil
}
