package session

import (
	"context"
	"sync"

	"github.com/dolthub/go-mysql-server/errguard"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"golang.org/x/sync/errgroup"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/txn"
)

// Tests are clients, and reach into their sessions by setting this variable, which exists only here.
const testVariable = "test_action"

// revealed holds the *librarySession of each client that has asked for it, by the key that it chose.
var revealed sync.Map

func init() {
	variable := declare(testVariable, types.NewSystemStringType(testVariable), "")
	variable.NotifyChanged = func(ctx *gms.Context, _ gms.SystemVariableScope, set gms.SystemVarValue) error {
		switch set.Val {
		case "panic":
			panic("a test asked for it")
		case "panic in the library":
			var group errgroup.Group
			errguard.Go(&group, func() error { panic("a test asked for it") })
			return group.Wait()
		}
		revealed.Store(set.Val, ctx.Session)
		return nil
	}
	gms.SystemVariables.AddSystemVariables([]gms.SystemVariable{variable})
}

// Inside is the session of a client, which must be idle while this is used.
type Inside struct {
	library  *librarySession
	programs *programs
}

// Revealed returns the session that has set test_action to a key.
func Revealed(key string) Inside {
	found, _ := revealed.LoadAndDelete(key)
	library := found.(*librarySession)
	return Inside{library, library.TriggerHost.(*programs)}
}

func (i Inside) Engine() *adapter.Engine { return i.programs.compiler.engine }

func (i Inside) NewContext(ctx context.Context) *gms.Context {
	return gms.NewContext(ctx, gms.WithSession(i.library))
}

func (i Inside) KeepsPlan(text string) bool { return i.programs.cache.prepared[text].plan != nil }

var levelNames = map[isolation]string{serializable: "serializable", repeatableRead: "repeatable read", readCommitted: "read committed"}

// FailOnce retries a statement whose first transaction fails. It returns the level of each attempt, and then that of
// the next transaction.
func (i Inside) FailOnce(ctx context.Context) (levels []string, _ error) {
	transactions := i.programs.queries.transactions
	err := i.programs.queries.retrier.retry(i.NewContext(ctx), &result{}, func() error {
		transactions.begin(transactions.options())
		defer transactions.rollback()
		if levels = append(levels, levelNames[transactions.current.level]); len(levels) == 1 {
			return &txn.Error{Kind: txn.Retry}
		}
		return nil
	})
	return append(levels, levelNames[transactions.nextIsolation()]), err
}
