package conformance

import (
	"fmt"
	"slices"

	"github.com/dolthub/go-mysql-server/enginetest"
	"github.com/dolthub/go-mysql-server/enginetest/queries"
	"github.com/dolthub/go-mysql-server/enginetest/scriptgen/setup"
)

// A suite is some of the library's tables of tests, each on the fixtures that the library gives it.
type suite struct {
	name    string
	scripts []script
	group   group
}

// A group of suites is played on one cluster, and counted together.
type group int

const (
	core group = iota
	// split has every table partitioned over three sites.
	split
	// further suites are much about the library's own ways, and need not reach the required rate.
	further
)

var groupNames = [...]string{core: "core", split: "split", further: "further"}

func allSuites() []suite {
	suites := []suite{
		{name: "queries", scripts: querySuite()},
		{name: "joins", scripts: joinSuite()},
		{name: "indexes", scripts: indexSuite()},
		{name: "scripts", scripts: scripts(nil, queries.ScriptTests, queries.NumericErrorQueries)},
		{name: "insert", scripts: insertSuite()},
		{name: "update", scripts: updateSuite()},
		{name: "delete", scripts: deleteSuite()},
		{name: "foreign keys", scripts: slices.Concat(
			scripts(data(setup.MytableData), queries.CreateForeignKeyTests, queries.DropForeignKeyTests),
			scripts(data(setup.Parent_childData), queries.ForeignKeyTests))},
		{name: "triggers", scripts: slices.Concat(
			scripts(data(setup.FooData), queries.TriggerTests, queries.TriggerCreateInSubroutineTests),
			scripts(nil, queries.RollbackTriggerTests, queries.TriggerErrorTests))},
		{name: "procedures", scripts: scripts(nil, queries.ProcedureLogicTests, queries.ProcedureCallTests,
			queries.ProcedureCreateInSubroutineTests, queries.ProcedureDropTests, queries.ProcedureShowStatus, queries.ProcedureShowCreate)},
		{name: "alter", scripts: alterSuite()},
		{name: "privileges", scripts: slices.Concat(privilegeScripts(data(setup.MytableData)), quickPrivilegeScripts())},
		{name: "tables", scripts: tableSuite(), group: further},
		{name: "types", scripts: typeSuite(), group: further},
		{name: "information_schema", scripts: informationSuite(), group: further},
	}
	for _, whole := range suites[:3] {
		suites = append(suites, suite{name: "split " + whole.name, scripts: whole.scripts, group: split})
	}
	return suites
}

func querySuite() []script {
	var tuples, conversions []queries.QueryTest
	queries.MakeTupleQueryTests(func(test queries.QueryTest) { tuples = append(tuples, test) })
	for _, test := range queries.ConvertTests {
		text := fmt.Sprintf("select count(*) from typestable where %s %s %s", test.Field, test.Op, test.Operand)
		conversions = append(conversions, queries.QueryTest{Query: text, Expected: rows{{test.ExpCnt}}})
	}
	simple := data(setup.SimpleSetup...)
	return slices.Concat(
		[]script{
			reads("general", simple, queries.QueryTests),
			reads("functions", simple, queries.FunctionQueryTests),
			reads("keyless", simple, queries.KeylessQueries),
			reads("dates", nil, queries.DateParseQueries),
			reads("tuples", nil, tuples),
			reads("conversions", data(setup.TypestableData), conversions),
			reads("JSON_TABLE", data(setup.Pk_tablesData), queries.JSONTableQueryTests),
			reads("geometry", data(setup.SpatialSetup...), queries.SpatialQueryTests),
			refusals("errors", data(setup.MytableData, setup.Pk_tablesData, setup.MyhistorytableData, setup.OthertableData,
				setup.SpecialtableData, setup.DatetimetableData, setup.NiltableData, setup.FooData), queries.ErrorQueries),
		},
		scripts(data(setup.MytableData), queries.ColumnAliasQueries, queries.WindowRangeFramesScriptTests),
		scripts(nil, queries.OrderByGroupByScriptTests, queries.DerivedTableOuterScopeVisibilityQueries, queries.SQLLogicSubqueryTests,
			queries.WindowFunctionsScriptTests, queries.WindowRowFramesScriptTests, queries.NamedWindowsScriptTests, queries.JSONTableScriptTests))
}

func joinSuite() []script {
	fixture := data(setup.MytableData, setup.Pk_tablesData, setup.OthertableData, setup.NiltableData, setup.XyData, setup.FooData,
		setup.Comp_index_tablesData, setup.EmptytableData)
	return slices.Concat(
		[]script{reads("general", fixture, queries.JoinQueryTests)},
		scripts(fixture, queries.JoinScriptTests),
		scripts(nil, queries.LateralJoinScriptTests, queries.SQLLogicJoinTests),
		joinOperationScripts(enginetest.DefaultJoinOpTests),
		joinPlanningScripts(enginetest.JoinPlanningTests))
}

func indexSuite() []script {
	return append(scripts(nil, queries.IndexQueries, queries.IndexPrefixQueries),
		reads("composite", data(setup.ComplexIndexSetup...), queries.ComplexIndexQueries),
		reads("NULL ranges", data(setup.NullsSetup...), queries.NullRangeTests))
}

func insertSuite() []script {
	return slices.Concat(
		writes(data(setup.MytableData, setup.Mytable_del_idxData, setup.KeylessData, setup.Keyless_idxData, setup.NiltableData,
			setup.TypestableData, setup.EmptytableData, setup.AutoincrementData, setup.OthertableData, setup.Othertable_del_idxData),
			queries.InsertQueries),
		writes(data(setup.MytableData, setup.Mytable_del_idxData, setup.TypestableData), queries.ReplaceQueries),
		writes(data(setup.SpatialSetup...), queries.SpatialInsertQueries),
		[]script{failures("errors", data(setup.MytableData), queries.InsertErrorTests, queries.ReplaceErrorTests)},
		scripts(nil, queries.InsertScripts, queries.InsertDuplicateKeyKeyless, queries.InsertIgnoreScripts,
			queries.IgnoreWithDuplicateUniqueKeyKeylessScripts, queries.InsertErrorScripts))
}

func updateSuite() []script {
	fixture := data(setup.MytableData, setup.Mytable_del_idxData, setup.FloattableData, setup.NiltableData, setup.TypestableData,
		setup.Pk_tablesData, setup.OthertableData, setup.TabletestData)
	keyless := data(setup.KeylessData, setup.Keyless_idxData, setup.PeopleData, setup.Pk_tablesData)
	return slices.Concat(
		writes(fixture, queries.UpdateWriteQueryTests, queries.UpdateIgnoreTests),
		writes(data(setup.SpatialSetup...), queries.SpatialUpdateTests),
		scripts(fixture, queries.UpdateScriptTests, queries.UpdateIgnoreScripts),
		[]script{
			failures("errors", data(setup.MytableData, setup.FloattableData, setup.TypestableData), queries.GenericUpdateErrorTests),
			refusals("more errors", keyless, queries.UpdateErrorTests),
		},
		scripts(keyless, queries.UpdateErrorScripts))
}

func deleteSuite() []script {
	other := []setup.SetupScript{{"create table test.other (pk int primary key)"}}
	return slices.Concat(
		writes(data(setup.MytableData, setup.TabletestData), queries.DeleteTests, queries.DeleteJoinTests),
		writes(data(setup.SpatialSetup...), queries.SpatialDeleteTests),
		scripts(data(setup.MytableData, setup.TabletestData, setup.TestdbData, other), queries.DeleteErrorTests))
}

func alterSuite() []script {
	return slices.Concat(
		scripts(data(setup.Pk_tablesData), queries.AlterTableScripts),
		scripts(nil, queries.AddDropPrimaryKeyScripts, queries.AlterTableAddAutoIncrementScripts),
		chain(scripts(data(setup.MytableData, setup.OthertableData, setup.NiltableData, setup.EmptytableData), queries.RenameTableScripts)),
		chain(scripts(data(setup.MytableData, setup.TabletestData), queries.RenameColumnScripts)),
		chain(scripts(data(setup.MytableData, setup.TabletestData), queries.DropColumnScripts)),
		chain(scripts(data(setup.MytableData), queries.AddColumnScripts)),
		chain(scripts(data(setup.MytableData, setup.Mytable_del_idxData), queries.ModifyColumnScripts)),
		chain(scripts(data(setup.TabletestData), queries.DropColumnKeylessTablesScripts)))
}

func tableSuite() []script {
	return slices.Concat(
		scripts(data(setup.ChecksSetup...), queries.CreateCheckConstraintsScripts),
		chain(scripts(nil, queries.DropCheckConstraintsScripts)),
		chain(scripts(nil, queries.ChecksOnInsertScripts)),
		chain(scripts(nil, queries.DisallowedCheckConstraintsScripts)),
		scripts(nil, queries.ChecksOnUpdateScriptTests, queries.GeneratedColumnTests, queries.ColumnDefaultTests, queries.ViewScripts,
			queries.CreateTableAutoIncrementTests, queries.PreparedScriptTests),
		writes(data(setup.MytableData, setup.FooData), queries.CreateTableQueries),
		scripts(data(setup.MytableData, setup.FooData), queries.CreateTableScriptTests))
}

func typeSuite() []script {
	blobs := data(setup.BlobData, setup.MytableData)
	return slices.Concat(
		scripts(data(setup.BlobData), queries.JsonScripts),
		[]script{reads("BLOB", blobs, queries.BlobQueries), refusals("BLOB errors", blobs, queries.BlobErrors)},
		writes(blobs, queries.BlobWriteQueries),
		scripts(nil, queries.SpatialScriptTests, queries.SpatialIndexScriptTests, queries.FulltextTests))
}

func informationSuite() []script {
	fixture := data(setup.MytableData, setup.Fk_tblData, setup.FooData)
	return append(scripts(fixture, queries.InfoSchemaScripts), reads("general", fixture, queries.InfoSchemaQueries))
}
