package session

import (
	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/syntax"
)

// A compiler plans statements under the site's catalog.
type compiler struct {
	site     *cluster.Site
	engine   *adapter.Engine
	settings *settings
}

// compile returns the statement's plan from last time if that still fits.
func (c *compiler) compile(ctx *gms.Context, st *statement, arguments []adapter.Argument) (*adapter.Plan, error) {
	switch {
	case st.template:
		return c.compileTemplate(ctx, st, arguments)
	case st.plan != nil && st.plan.Fits(c.site.Catalog(), arguments):
		return st.plan, nil
	}
	return c.compileAnew(ctx, st, arguments)
}

func (c *compiler) compileAnew(ctx *gms.Context, st *statement, arguments []adapter.Argument) (plan *adapter.Plan, err error) {
	st.plan, st.fields = nil, nil
	err = c.underFreshCatalog(ctx, func() (err error) {
		plan, err = c.engine.Compile(ctx, adapter.Request{
			Catalog: c.site.Catalog(), Statement: st.Statement, Arguments: arguments, Reuse: st.prepared && c.settings.planCache,
		})
		return err
	})
	// A warning from compiling would not be given again.
	if err == nil && plan.Reusable() && ctx.WarningCount() == 0 {
		st.plan = plan
	}
	return plan, err
}

// underFreshCatalog calls a missing name missing only once the site's catalog is known to be the newest.
func (c *compiler) underFreshCatalog(ctx *gms.Context, bind func() error) error {
	before := c.site.Catalog()
	err := bind()
	if err == nil || !namesSomethingMissing(err) {
		return err
	}
	if err := c.site.SyncCatalog(ctx); err != nil {
		return err
	}
	if c.site.Catalog() == before {
		return err
	}
	return bind()
}

// compileTemplate is compile for a statement that was made from a template. It leaves the wording of its faults to
// the general path.
func (c *compiler) compileTemplate(ctx *gms.Context, st *statement, arguments []adapter.Argument) (*adapter.Plan, error) {
	if current := c.site.Catalog(); st.plan == nil || !st.plan.CompiledUnder(current) {
		_, err := c.compileAnew(ctx, st, arguments[:st.Parameters])
		if _, ofTransaction := kindOf(err); ofTransaction {
			return nil, err
		}
		if st.plan == nil || !st.plan.HasDirect() {
			st.plan, st.indirectUnder = nil, current
			return nil, errNotDirect
		}
	}
	if !st.plan.Direct(arguments) {
		return nil, errNotDirect
	}
	return st.plan, nil
}

// compileNested plans a trigger's statement under the catalog of the one that has fired it.
func (c *compiler) compileNested(ctx *gms.Context, current *catalog.Catalog, st *statement, arguments []adapter.Argument) (_ *adapter.Plan, err error) {
	if st.plan == nil || !st.plan.Fits(current, arguments) {
		st.plan, err = c.engine.Compile(ctx, adapter.Request{Catalog: current, Statement: st.Statement, Arguments: arguments, Reuse: c.settings.planCache})
	}
	return st.plan, err
}

// columns returns those that a statement will return, and finds the names in it that do not exist.
func (c *compiler) columns(ctx *gms.Context, parsed *syntax.Statement) (columns gms.Schema, err error) {
	err = c.underFreshCatalog(ctx, func() (err error) {
		columns, err = c.engine.Describe(ctx, c.site.Catalog(), parsed)
		return err
	})
	return columns, err
}
