package ddl

import (
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

func (c *change) createView(tree *sqlparser.DDL) error {
	p, err := c.findRoom(tree.ViewSpec.ViewName)
	switch {
	case err != nil:
		return err
	case p.table != nil && tree.OrReplace:
		return sqlerror.New(sqlerror.WrongObject, "'%s' is not VIEW", p)
	case p.view == nil && c.statement.AltersView:
		return sqlerror.New(mysql.ERNoSuchTable, "Table '%s' doesn't exist", p)
	case p.table != nil || p.view != nil && !tree.OrReplace:
		return c.excuse(tree.IfNotExists, alreadyExists(p))
	case c.statement.Parameters > 0 || c.statement.Locking != syntax.NoLocking || c.statement.Selections != nil:
		return sqlerror.Unsupported("parameters, locking clauses and PARTITION (...) in a view")
	}
	if err := schema.CheckName("table", mysql.ERWrongTableName, p.name); err != nil {
		return err
	}
	view := &catalog.View{Database: p.database.Name, Name: p.name, Statement: c.statement.Normal}
	view.Query = strings.TrimSpace(c.statement.Normal[tree.SubStatementPositionStart:min(tree.SubStatementPositionEnd, len(c.statement.Normal))])
	view.SQLMode = c.variable(gms.SqlModeSessionVar)
	view.Definer, view.Invoker = c.definer(tree.ViewSpec.Definer), strings.EqualFold(tree.ViewSpec.Security, "invoker")
	if _, err := c.Engine.Describe(c.ctx, c.next, c.statement); err != nil {
		return err
	}
	c.next.Views[p.key] = view
	// Reading the view finds one that now names itself.
	plan, err := c.compile("SELECT * FROM " + syntax.QuoteName(view.Database) + "." + syntax.QuoteName(view.Name))
	if err == nil && plan.UsesTemporary() != nil {
		return sqlerror.New(sqlerror.ViewOfTemporary, "View's SELECT refers to a temporary table '%s'", plan.UsesTemporary().Name)
	}
	return err
}

func (c *change) renameView(from, to place) error {
	if from.database != to.database {
		return sqlerror.New(sqlerror.SchemaChangeForbidden, "Changing schema from '%s' to '%s' is not allowed.", from.qualifier, to.qualifier)
	}
	renamed := *from.view
	renamed.Name, renamed.Statement = to.name, syntax.RenameView(from.view.Statement, to.name)
	delete(c.next.Views, from.key)
	c.next.Views[to.key] = &renamed
	return nil
}

func (c *change) dropViews(tree *sqlparser.DDL) error {
	for _, name := range tree.FromViews {
		p, err := c.find(name)
		switch {
		case err != nil:
		case p.table != nil:
			err = sqlerror.New(sqlerror.WrongObject, "'%s' is not VIEW", p)
		case p.view == nil:
			err = c.excuse(tree.IfExists, unknownTable(p))
		}
		if err != nil {
			return err
		}
		delete(c.next.Views, p.key)
	}
	return nil
}
