package system

import (
	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/syntax"
)

func rightsOf(ctx *gms.Context) *account.Rights { return ctx.Session.(adapter.Reader).Rights() }

// mayWatch tells whether the reader may see the keys and statements of a transaction, which may be unknown.
func mayWatch(ctx *gms.Context, t *message.TransactionStatus) bool {
	rights := rightsOf(ctx)
	return rights.Has(account.Process) || t.GetUser() != "" && t.User == rights.Account.User
}

// statementOf returns a transaction's statement as the reader may see it, or NULL.
func statementOf(ctx *gms.Context, t *message.TransactionStatus) any {
	if t == nil || !mayWatch(ctx, t) {
		return nil
	}
	return syntax.WithoutSecrets(t.Statement)
}
