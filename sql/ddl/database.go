package ddl

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

func (c *change) changeDatabase(tree *sqlparser.DBDDL) error {
	name := tree.DBName
	if tree.Action == sqlparser.AlterStr {
		if name = cmp.Or(name, c.ctx.GetCurrentDatabase()); name == "" {
			return sqlerror.ErrNoDatabase
		}
	}
	if tree.Action == sqlparser.CreateStr && tree.IfNotExists && isSystemDatabase(name) {
		// A dump of all databases has this statement.
		return c.excuse(true, databaseExists(name))
	}
	existing, err := c.database(name)
	switch {
	case err != nil:
		return err
	case tree.Action == sqlparser.CreateStr && existing != nil:
		return c.excuse(tree.IfNotExists, databaseExists(name))
	case tree.Action == sqlparser.CreateStr:
		if err := schema.CheckName("database", mysql.ERWrongDbName, name); err != nil {
			return err
		}
		c.affected = 1
		return c.putDatabase(catalog.Database{Name: name, Collation: c.serverCollation()}, tree.CharsetCollate)
	case tree.Action == sqlparser.DropStr && existing == nil:
		return c.excuse(tree.IfExists, sqlerror.New(mysql.ERDbDropExists, "Can't drop database '%s'; database doesn't exist", name))
	case tree.Action == sqlparser.DropStr:
		return c.dropDatabase(existing.Name)
	case existing == nil:
		return unknownDatabase(name)
	}
	return c.putDatabase(*existing, tree.CharsetCollate)
}

func isSystemDatabase(name string) bool {
	return slices.Contains([]string{"plenum", "mysql", "information_schema"}, strings.ToLower(name))
}

func databaseExists(name string) *mysql.SQLError {
	return sqlerror.New(mysql.ERDbCreateExists, "Can't create database '%s'; database exists", name)
}

func (c *change) serverCollation() string {
	characterSet := c.variable("character_set_server")
	for _, collation := range []string{c.variable("collation_server"), ""} {
		if name, err := schema.Collation(characterSet, collation, schema.DefaultCollation.Name()); err == nil {
			return name
		}
	}
	return schema.DefaultCollation.Name()
}

func (c *change) putDatabase(database catalog.Database, options []*sqlparser.CharsetAndCollate) (err error) {
	var characterSet, collation string
	for _, option := range options {
		switch strings.ToLower(option.Type) {
		case "collate":
			collation = option.Value
		case "encryption":
			if !strings.EqualFold(option.Value, "N") {
				return sqlerror.Unsupported("ENCRYPTION")
			}
		default:
			characterSet = option.Value
		}
	}
	database.Collation, err = schema.Collation(characterSet, collation, database.Collation)
	c.next.Databases[strings.ToLower(database.Name)] = &database
	return err
}

func (c *change) dropDatabase(name string) error {
	prefix := catalog.TableKey(name, "")
	tables, views := entriesUnder(c.base.Tables, prefix), entriesUnder(c.base.Views, prefix)
	c.assumptions = append(c.assumptions, func(later *catalog.Catalog) bool {
		return reflect.DeepEqual(entriesUnder(later.Tables, prefix), tables) && reflect.DeepEqual(entriesUnder(later.Views, prefix), views)
	})
	for _, key := range slices.Sorted(maps.Keys(tables)) {
		if err := c.drop(key); err != nil {
			return err
		}
	}
	for key := range views {
		delete(c.next.Views, key)
	}
	assume(c, func(seen *catalog.Catalog) map[string]*catalog.Routine { return entriesUnder(seen.Routines, prefix) })
	for key := range entriesUnder(c.base.Routines, prefix) {
		delete(c.next.Routines, key)
	}
	delete(c.next.Databases, strings.ToLower(name))
	c.affected = uint64(len(tables) + len(views))
	return nil
}

func entriesUnder[T any](entries map[string]*T, prefix string) map[string]*T {
	found := maps.Clone(entries)
	maps.DeleteFunc(found, func(key string, _ *T) bool { return !strings.HasPrefix(key, prefix) })
	return found
}
