package session

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/load"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// loadStatements carries out LOAD DATA.
type loadStatements struct {
	site         *cluster.Site
	settings     *settings
	transactions *transactions
	compiler     *compiler
	retrier      *retrier
	queries      *queries
	prepared     *preparedStatements
	errors       translator
	// allowed holds if the client has agreed to send files.
	allowed bool
}

func (l *loadStatements) execute(ctx *gms.Context, st *statement, command *syntax.Load, out *result) error {
	switch {
	case st.prepared:
		return errNotPreparable
	case !l.allowed:
		return sqlerror.New(sqlerror.LocalFilesDisabled, "The client has not allowed LOAD DATA LOCAL; mysql does with --local-infile")
	}
	loader, err := load.Plan(ctx, loadHost{l, st.Text}, load.Request{
		Command: command, Database: databaseOf(ctx, command.Table.Database), TextType: l.settings.textType,
		Table: findTable(ctx, l.site.Catalog(), command.Table.Database, command.Table.Name),
	})
	if err != nil {
		return err
	}
	if err := out.reply.ReceiveFile(command.File, loader.Append); err != nil {
		return err
	}
	return l.retrier.retry(ctx, out, func() error {
		return l.transactions.asOneStatement(ctx, func() (err error) {
			out.outcome, err = loader.Run(ctx)
			return err
		})
	})
}

// A loadHost runs the INSERTs of one LOAD DATA, and shows its text in their place.
type loadHost struct {
	*loadStatements
	text string
}

func (h loadHost) Columns(ctx *gms.Context, query *syntax.Statement) (gms.Schema, error) {
	return h.compiler.columns(ctx, query)
}

func (h loadHost) Prepare(text string) (load.Insert, error) {
	parsed, err := parseOne(text, h.settings.parser)
	if err != nil {
		return nil, err
	}
	parsed.Text = h.text
	return loadInsert{h, &statement{Statement: parsed, prepared: true}}, nil
}

func (h loadHost) Savepoint() (rollBack func() bool) {
	mark := h.transactions.current.Savepoint()
	return func() bool {
		open := h.transactions.current
		if open != nil {
			open.RollbackTo(mark)
		}
		return open != nil
	}
}

func (h loadHost) Condition(err error) *mysql.SQLError {
	if _, ofTransaction := kindOf(err); ofTransaction {
		return nil
	}
	return h.errors.translate(err)
}

type loadInsert struct {
	host      loadHost
	statement *statement
}

func (i loadInsert) Check(ctx *gms.Context) error {
	_, err := i.host.prepared.describe(ctx, i.statement)
	return err
}

func (i loadInsert) Run(ctx *gms.Context, arguments []adapter.Argument) (adapter.Outcome, error) {
	out := &result{}
	err := i.host.queries.run(ctx, i.statement, arguments, out)
	return out.outcome, err
}
