// Package schema turns CREATE TABLE and ALTER TABLE into definitions for the catalog, and definitions back into SQL.
// It does no I/O. What it returns still lacks ids for the table and its new indexes, and fragments.
package schema

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// DefaultCollation is that of MySQL 8.
const DefaultCollation = gms.Collation_utf8mb4_0900_ai_ci

// Engine is an engine with what SHOW ENGINES says of it.
type Engine struct {
	Name    catalog.Engine
	Comment string
}

// Engines lists the engines, the default first.
var Engines = []Engine{
	{catalog.Raft, "Copies agree by Raft; reads and writes lock at the leader"},
	{catalog.ROWA, "Reads lock any one copy; writes lock all copies"},
	{catalog.Majority, "Reads and writes lock a majority of the copies"},
	{catalog.Quorum, "Reads and writes lock copies whose weights reach a quorum"},
	{catalog.PrimaryCopy, "The fragment's first site holds the locks; writes reach all copies"},
	{catalog.Central, "The cluster's first site holds all locks; writes reach all copies"},
}

// RaftAliases are MySQL's engines that are taken to mean RAFT.
var RaftAliases = []string{"InnoDB", "MyISAM"}

// EngineNamed returns the engine that a name in any case stands for.
func EngineNamed(name string) (catalog.Engine, error) {
	var names []string
	for _, engine := range Engines {
		if strings.EqualFold(name, string(engine.Name)) {
			return engine.Name, nil
		}
		names = append(names, string(engine.Name))
	}
	if slices.ContainsFunc(RaftAliases, func(alias string) bool { return strings.EqualFold(name, alias) }) {
		return catalog.Raft, nil
	}
	return "", sqlerror.New(sqlerror.UnknownEngine, "Unknown storage engine '%s'; the engines are %s", name, strings.Join(names, ", "))
}

// Draft is a definition in the making.
type Draft struct {
	*catalog.Table
	// AutoIncrement is the least value that the counter is to give from now on, or 0.
	AutoIncrement uint64

	// wanted has an element for each foreign key that the statement adds.
	wanted []wantedIndex
}

// AddedForeignKeys returns the foreign keys that the statement declares.
func (d *Draft) AddedForeignKeys() []catalog.ForeignKey {
	return d.ForeignKeys[len(d.ForeignKeys)-len(d.wanted):]
}

// Request is a CREATE TABLE with what surrounds it.
type Request struct {
	Database *catalog.Database
	Name     string
	// Engine holds unless the statement names another.
	Engine catalog.Engine
	// Spec is nil if the statement has only a SELECT.
	Spec         *sqlparser.TableSpec
	Partitioning *catalog.Partitioning
	// Selected are the columns of the statement's SELECT, if it has one.
	Selected gms.Schema
	// Origins has, for each of those, the table's column that it is as it stands, or nil.
	Origins []*catalog.Column
}

// Create returns the definition of a new table.
func Create(request Request) (*Draft, error) {
	d := &Draft{Table: &catalog.Table{
		Database: request.Database.Name, Name: request.Name, Collation: request.Database.Collation, Engine: request.Engine,
		Indexes: []catalog.Index{{Name: catalog.PrimaryName, Unique: true}},
	}}
	spec := cmp.Or(request.Spec, &sqlparser.TableSpec{})
	if err := d.applyOptions(spec.TableOpts); err != nil {
		return nil, err
	}
	for _, definition := range spec.Columns {
		if err := d.addColumn(definition, nil); err != nil {
			return nil, err
		}
	}
	if err := d.addSelected(request.Selected, request.Origins); err != nil {
		return nil, err
	}
	for _, definition := range spec.Columns {
		if err := d.addColumnKey(definition); err != nil {
			return nil, err
		}
	}
	for _, index := range spec.Indexes {
		if err := d.addDeclaredIndex(index); err != nil {
			return nil, err
		}
	}
	if err := d.addConstraints(spec.Constraints); err != nil {
		return nil, err
	}
	if err := d.partition(request.Partitioning); err != nil {
		return nil, err
	}
	return d, d.validate()
}

// Like returns the definition of an empty table that is otherwise like another.
func Like(model *catalog.Table, database *catalog.Database, name string) (*Draft, error) {
	d := &Draft{Table: model.Clone()}
	d.Database, d.Name, d.Fragments = database.Name, name, nil
	d.ForeignKeys, d.Children, d.Triggers, d.Unfinished = nil, nil, nil, nil
	d.RenewIndexes()
	for i := range d.Checks {
		d.Checks[i].Name = name + "_chk_" + strconv.Itoa(i+1)
	}
	return d, d.validate()
}

// RenewIndexes marks every index, the primary key too, as new and empty.
func (d *Draft) RenewIndexes() {
	for i := range d.Indexes {
		d.Indexes[i].ID, d.Indexes[i].Fragments = 0, nil
	}
}

// tuningOptions steer the storage of other servers, and change no result.
var tuningOptions = []string{
	"autoextend_size", "avg_row_length", "checksum", "compression", "delay_key_write", "key_block_size", "max_rows",
	"min_rows", "pack_keys", "page_checksum", "row_format", "stats_auto_recalc", "stats_persistent", "stats_sample_pages",
}

func (d *Draft) applyOptions(options []*sqlparser.TableOption) (err error) {
	var characterSet, collation string
	for _, option := range options {
		switch name := strings.ToLower(option.Name); {
		case name == "engine":
			d.Engine, err = EngineNamed(option.Value)
		case name == "engine_attribute":
			d.Attribute = option.Value
		case name == "character set":
			characterSet = option.Value
		case name == "collate":
			collation = option.Value
		case name == "comment":
			d.Comment = option.Value
		case name == "auto_increment":
			err = d.setAutoIncrement(option.Value)
		case name == "encryption" && strings.EqualFold(option.Value, "N"), slices.Contains(tuningOptions, name):
		default:
			err = sqlerror.Unsupported("the table option " + strings.ToUpper(name))
		}
		if err != nil {
			return err
		}
	}
	d.Collation, err = Collation(characterSet, collation, d.Collation)
	return err
}

func (d *Draft) setAutoIncrement(text string) (err error) {
	if d.AutoIncrement, err = strconv.ParseUint(text, 10, 64); err != nil {
		return sqlerror.New(mysql.ERParseError, "AUTO_INCREMENT must be a whole number, not %s", text)
	}
	return nil
}

// Collation returns the collation that a character set and a collation ask for. Either or both may be empty.
func Collation(characterSet, collation, otherwise string) (string, error) {
	if characterSet == "" && collation == "" {
		return otherwise, nil
	}
	parsed, err := gms.ParseCollation(strings.ToLower(characterSet), strings.ToLower(collation), false)
	if err != nil {
		return "", err
	}
	if parsed.Sorter() == nil || parsed.CharacterSet().Encoder() == nil {
		return "", sqlerror.Unsupported("the collation " + parsed.Name())
	}
	return parsed.Name(), nil
}

// Repartition gives a clone of a table another PARTITION BY clause.
func Repartition(table *catalog.Table, clause *catalog.Partitioning) error {
	return (&Draft{Table: table}).partition(clause)
}

func (d *Draft) partition(clause *catalog.Partitioning) error {
	if d.Partitioning = clause; clause == nil || clause.Method != catalog.ByKey || len(clause.Columns) > 0 {
		return nil
	}
	// KEY() means the primary key, or else a unique key that cannot be NULL.
	nullable := func(part catalog.IndexPart) bool { return d.Columns[d.ColumnWithID(part.Column)].Nullable }
	for _, index := range d.Indexes {
		if index.Unique && len(index.Parts) > 0 && !slices.ContainsFunc(index.Parts, nullable) {
			named := *clause
			for _, part := range index.Parts {
				named.Columns = append(named.Columns, d.Columns[d.ColumnWithID(part.Column)].Name)
			}
			d.Partitioning = &named
			return nil
		}
	}
	return sqlerror.New(sqlerror.UnknownPartitionField, "PARTITION BY KEY() needs a primary key, or a unique key of NOT NULL columns")
}

func (d *Draft) addConstraints(constraints []*sqlparser.ConstraintDefinition) error {
	for _, constraint := range constraints {
		if foreign, ok := constraint.Details.(*sqlparser.ForeignKeyDefinition); ok {
			if err := d.addForeignKey(constraint.Name, foreign); err != nil {
				return err
			}
			continue
		}
		check := constraint.Details.(*sqlparser.CheckConstraintDefinition)
		if err := sqlparser.Walk(refuseLockFunction, check.Expr); err != nil {
			return err
		}
		name := constraint.Name
		for n := 1; name == "" || constraint.Name == "" && d.checkNamed(name) >= 0; n++ {
			name = d.Name + "_chk_" + strconv.Itoa(n)
		}
		if d.checkNamed(name) >= 0 {
			return sqlerror.New(sqlerror.DuplicateCheck, "Duplicate check constraint name '%s'", name)
		}
		d.Checks = append(d.Checks, catalog.Check{Name: name, Expression: sqlparser.String(check.Expr), Enforced: check.Enforced})
	}
	return nil
}

// refuseLockFunction stands in for the library, which refuses only its own versions of these.
func refuseLockFunction(node sqlparser.SQLNode) (bool, error) {
	locking := []string{"get_lock", "release_lock", "release_all_locks", "is_free_lock", "is_used_lock"}
	if call, ok := node.(*sqlparser.FuncExpr); ok && slices.Contains(locking, call.Name.Lowered()) {
		return false, sqlerror.New(sqlerror.FunctionInCheck, "An expression of a check constraint contains disallowed function: %s.", call.Name.Lowered())
	}
	return true, nil
}

func (d *Draft) checkNamed(name string) int {
	return slices.IndexFunc(d.Checks, func(c catalog.Check) bool { return strings.EqualFold(c.Name, name) })
}

const maxNameLength = 64

// CheckName refuses what MySQL does not allow as a name, with the code for that kind of object.
func CheckName(kind string, code int, name string) error {
	switch {
	case utf8.RuneCountInString(name) > maxNameLength:
		return sqlerror.New(mysql.ERTooLongIdent, "Identifier name '%s' is too long", name)
	case name == "" || strings.HasSuffix(name, " ") || strings.ContainsRune(name, 0) || !utf8.ValidString(name),
		strings.Contains(strings.ToLower(name), gms.HiddenSystemColumnPrefix):
		return sqlerror.New(code, "Incorrect %s name '%s'", kind, name)
	}
	return nil
}

func (d *Draft) validate() error {
	if err := CheckName("table", mysql.ERWrongTableName, d.Name); err != nil {
		return err
	}
	if len(d.Columns) == 0 {
		return sqlerror.New(mysql.ERTableMustHaveColumns, "A table must have at least 1 column")
	}
	if err := d.settleImplicitIndexes(); err != nil {
		return err
	}
	automatic := 0
	for _, column := range d.Columns {
		if !column.AutoIncrement {
			continue
		}
		if automatic++; automatic > 1 || !d.indexed([]uint32{column.ID}) {
			return sqlerror.New(mysql.ERWrongAutoKey, "Incorrect table definition; there can be only one auto column and it must be defined as a key")
		}
	}
	for _, index := range d.Indexes {
		if err := d.validateIndex(index); err != nil {
			return err
		}
	}
	for _, key := range d.ForeignKeys {
		if err := d.validateForeignKey(key); err != nil {
			return err
		}
	}
	return nil
}
