package sql_test

import (
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
)

func TestMain(m *testing.M) { sqltest.Main(m) }
