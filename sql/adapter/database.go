package adapter

import (
	"maps"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// The provider finds databases in the catalog that the session's statement was compiled under.
type provider struct{ engine *Engine }

var _ gms.FunctionProvider = provider{}

func (p provider) Database(ctx *gms.Context, name string) (gms.Database, error) {
	if strings.EqualFold(name, p.engine.system.Name()) {
		return p.engine.system, nil
	}
	plan := sessionOf(ctx).plan
	found := plan.catalog.Databases[strings.ToLower(name)]
	if found == nil {
		return plan.unstoredDatabase(ctx, name)
	}
	return &database{stored: found, plan: plan}, nil
}

func (p provider) HasDatabase(ctx *gms.Context, name string) bool {
	_, err := p.Database(ctx, name)
	return err == nil
}

func (p provider) AllDatabases(ctx *gms.Context) []gms.Database {
	plan := sessionOf(ctx).plan
	var all []gms.Database
	if sessionOf(ctx).Dumper == NoDumper {
		all = append(all, p.engine.system)
	}
	for _, key := range slices.Sorted(maps.Keys(plan.catalog.Databases)) {
		if rightsOf(ctx).SeesDatabase(key) {
			all = append(all, &database{stored: plan.catalog.Databases[key], plan: plan, listed: true})
		}
	}
	return all
}

// Function is asked before the library's own functions.
func (provider) Function(_ *gms.Context, _, name string) (gms.Function, bool) {
	if function, found := lockFunction(name); found {
		return function, true
	}
	if function, found := matchFunction(name); found {
		return function, true
	}
	switch name = strings.ToLower(name); {
	case name == "load_file":
		// It would read the server's files.
		return unsupportedFunction(name), true
	case name == strToDateFunction.Name:
		return strToDateFunction, true
	case correctedFunctions[name] != nil:
		return correctedFunctions[name], true
	case totals[name] != nil:
		return totals[name], true
	}
	return libraryFunction(name)
}

type database struct {
	stored *catalog.Database
	plan   *Plan
	// listed holds if the database was found by going through all of them, to describe tables and not to read them.
	listed bool
}

var (
	_ gms.ViewDatabase     = (*database)(nil)
	_ gms.CollatedDatabase = (*database)(nil)
)

func (d *database) Name() string { return d.stored.Name }

func (d *database) GetTableInsensitive(ctx *gms.Context, name string) (gms.Table, bool, error) {
	key := catalog.TableKey(d.stored.Name, name)
	stored := d.plan.catalog.Tables[key]
	if !d.listed {
		stored = d.plan.find(ctx, key)
	}
	if stored == nil {
		return nil, false, nil
	}
	t, err := d.plan.refer(stored, d.plan.binding && !d.listed)
	if d.listed {
		return listedTable{t}, err == nil, err
	}
	return t, err == nil, err
}

func (d *database) GetTableNames(ctx *gms.Context) ([]string, error) {
	var names []string
	for _, t := range d.plan.catalog.Tables {
		if t.Database == d.stored.Name && rightsOf(ctx).SeesTable(t.Database, t.Name) {
			names = append(names, t.Name)
		}
	}
	slices.Sort(names)
	return names, nil
}

func (d *database) GetCollation(*gms.Context) gms.CollationID {
	// The name was parsed before it was stored.
	collation, _ := gms.ParseCollation("", d.stored.Collation, false)
	return collation
}

func (d *database) GetViewDefinition(ctx *gms.Context, name string) (gms.ViewDefinition, bool, error) {
	view := d.plan.catalog.Views[catalog.TableKey(d.stored.Name, name)]
	if view == nil || sessionOf(ctx).Temporary(d.stored.Name, name) != nil {
		return gms.ViewDefinition{}, false, nil
	}
	// The library would follow views that name each other until the stack overflows.
	if d.plan.views += 1 + len(view.Query)/viewBytes; d.plan.views > maxViews {
		return gms.ViewDefinition{}, false, sqlerror.New(sqlerror.ViewRecursion,
			"View '%s' contains view recursion, or the statement uses more than %d views", view.Name, maxViews)
	}
	return describeView(view), true, nil
}

// A statement may use maxViews views. A long one counts once more for every viewBytes of its text.
const maxViews, viewBytes = 1000, 400

func (d *database) AllViews(ctx *gms.Context) ([]gms.ViewDefinition, error) {
	var views []gms.ViewDefinition
	for _, key := range slices.Sorted(maps.Keys(d.plan.catalog.Views)) {
		if view := d.plan.catalog.Views[key]; view.Database == d.stored.Name && rightsOf(ctx).SeesTable(view.Database, view.Name) {
			views = append(views, describeView(view))
		}
	}
	return views, nil
}

func describeView(view *catalog.View) gms.ViewDefinition {
	ansiQuotes := gms.NewSqlModeFromString(view.SQLMode).AnsiQuotes()
	return gms.ViewDefinition{
		Name: view.Name, SqlMode: view.SQLMode,
		TextDefinition:      syntax.KeepWildcardEscapes(view.Query, ansiQuotes),
		CreateViewStatement: syntax.KeepWildcardEscapes(view.Statement, ansiQuotes),
	}
}

// errSchemaChange answers the methods that come with the interfaces for reading. Package ddl changes the catalog.
var errSchemaChange = sqlerror.Unsupported("a schema change in this place")

func (*database) SetCollation(*gms.Context, gms.CollationID) error { return errSchemaChange }

func (*database) CreateView(_ *gms.Context, _, _, _ string) error { return errSchemaChange }

func (*database) DropView(*gms.Context, string) error { return errSchemaChange }
