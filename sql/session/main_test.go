package session_test

import (
	"testing"

	"github.com/plenumdb/plenum/internal/tools/sqltest"
)

func TestMain(m *testing.M) { sqltest.Main(m) }
