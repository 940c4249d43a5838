package conformance

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/dolthub/go-mysql-server/enginetest"
	"github.com/dolthub/go-mysql-server/enginetest/queries"
	"github.com/dolthub/go-mysql-server/enginetest/scriptgen/setup"
	gms "github.com/dolthub/go-mysql-server/sql"
)

// This file brings the library's several forms of test into one. It leaves out only what the library itself skips.

type rows = []gms.Row

// A script starts on a cluster that has only the empty database mydb.
type script struct {
	name string
	// fixture is shared with other scripts, and setup is the script's own.
	fixture []setup.SetupScript
	setup   []string
	steps   []step
	// independent holds if no step changes anything, so that any of them may be left out.
	independent bool
}

// A step is one case: a statement and what is expected of it.
type step struct {
	queries.ScriptTestAssertion
	// number is the place in the whole script, from 1.
	number int
	// user is empty for the session that has run the setup.
	user, host string
	// fails expects an error of any kind, and denied one about privileges.
	fails, denied bool
}

func data(parts ...[]setup.SetupScript) []setup.SetupScript { return slices.Concat(parts...) }

func runs(skip bool, dialect string) bool { return !skip && (dialect == "" || dialect == "mysql") }

func (s *script) add(assertion queries.ScriptTestAssertion) {
	if runs(assertion.Skip, assertion.Dialect) {
		s.steps = append(s.steps, step{ScriptTestAssertion: assertion})
	}
}

func scripts(fixture []setup.SetupScript, tables ...[]queries.ScriptTest) (all []script) {
	for _, test := range slices.Concat(tables...) {
		s := script{name: test.Name, fixture: fixture, setup: test.SetUpScript}
		for _, assertion := range test.Assertions {
			s.add(assertion)
		}
		if len(test.Assertions) == 0 && test.Query != "" {
			s.add(queries.ScriptTestAssertion{Query: test.Query, Expected: test.Expected, ExpectedErr: test.ExpectedErr})
		}
		if runs(test.Skip, test.Dialect) {
			all = append(all, s)
		}
	}
	return all
}

// chain joins scripts that the library runs on one database, each on what the last has left.
func chain(parts []script) []script {
	whole := parts[0]
	for _, part := range parts[1:] {
		for _, statement := range part.setup {
			whole.add(queries.ScriptTestAssertion{Query: statement})
		}
		whole.steps = append(whole.steps, part.steps...)
	}
	return []script{whole}
}

func reads(name string, fixture []setup.SetupScript, tests []queries.QueryTest) script {
	s := script{name: name, fixture: fixture, independent: true}
	for _, test := range tests {
		s.add(queries.ScriptTestAssertion{
			Query: test.Query, Bindings: test.Bindings, Skip: test.Skip, Dialect: test.Dialect,
			Expected: test.Expected, ExpectedErr: test.ExpectedErr, ExpectedErrStr: test.ExpectedErrStr,
			ExpectedWarning: test.ExpectedWarning, ExpectedWarningsCount: test.ExpectedWarningsCount,
		})
	}
	return s
}

func refusals(name string, fixture []setup.SetupScript, tests []queries.QueryErrorTest) script {
	s := script{name: name, fixture: fixture, independent: true}
	for _, test := range tests {
		s.steps = append(s.steps, step{fails: true, ScriptTestAssertion: queries.ScriptTestAssertion{
			Query: test.Query, Bindings: test.Bindings, ExpectedErr: test.ExpectedErr, ExpectedErrStr: test.ExpectedErrStr,
		}})
	}
	return s
}

func failures(name string, fixture []setup.SetupScript, tables ...[]queries.GenericErrorQueryTest) script {
	s := script{name: name, fixture: fixture, independent: true}
	for _, test := range slices.Concat(tables...) {
		s.steps = append(s.steps, step{fails: true, ScriptTestAssertion: queries.ScriptTestAssertion{Query: test.Query}})
	}
	return s
}

func writes(fixture []setup.SetupScript, tables ...[]queries.WriteQueryTest) (all []script) {
	for _, test := range slices.Concat(tables...) {
		s := script{name: abridge(test.WriteQuery), fixture: fixture}
		s.add(queries.ScriptTestAssertion{Query: test.WriteQuery, Expected: test.ExpectedWriteResult})
		s.add(queries.ScriptTestAssertion{Query: test.SelectQuery, Expected: test.ExpectedSelect})
		if runs(test.Skip, test.Dialect) {
			all = append(all, s)
		}
	}
	return all
}

func privilegeScripts(fixture []setup.SetupScript) (all []script) {
	for _, test := range queries.UserPrivTests {
		s := script{name: test.Name, fixture: fixture, setup: test.SetUpScript}
		for _, a := range test.Assertions {
			s.steps = append(s.steps, step{
				user: cmp.Or(a.User, "root"), host: cmp.Or(a.Host, "localhost"),
				ScriptTestAssertion: queries.ScriptTestAssertion{Query: a.Query, Expected: a.Expected, ExpectedErr: a.ExpectedErr, ExpectedErrStr: a.ExpectedErrStr},
			})
		}
		all = append(all, s)
	}
	return all
}

func quickPrivilegeScripts() (all []script) {
	// The library keeps this fixture inside a function.
	common := []string{"CREATE DATABASE otherdb", "CREATE USER tester@localhost"}
	for _, table := range [][2]string{
		{"mydb.test", "(0, 0), (1, 1)"}, {"mydb.test2", "(0, 1), (1, 2)"}, {"otherdb.test", "(1, 1), (2, 2)"}, {"otherdb.test2", "(1, 1), (2, 2)"},
	} {
		common = append(common, "CREATE TABLE "+table[0]+" (pk BIGINT PRIMARY KEY, v1 BIGINT)", "INSERT INTO "+table[0]+" VALUES "+table[1])
	}
	for _, test := range queries.QuickPrivTests {
		last := len(test.Queries) - 1
		all = append(all, script{
			name: abridge(strings.Join(test.Queries[:last], " ")), setup: slices.Concat(common, test.Queries[:last]),
			steps: []step{{
				user: "tester", host: "localhost", denied: test.ExpectingErr,
				ScriptTestAssertion: queries.ScriptTestAssertion{Query: test.Queries[last], Expected: test.Expected, ExpectedErr: test.ExpectedErr},
			}},
		})
	}
	return all
}

// field reads a field that the library does not export.
func field[T, Struct any](of *Struct, name string) T {
	value := reflect.ValueOf(of).Elem().FieldByName(name)
	return reflect.NewAt(value.Type(), value.Addr().UnsafePointer()).Elem().Interface().(T)
}

func joinOperationScripts[Test any](tests []Test) (all []script) {
	for _, test := range tests {
		s := script{name: field[string](&test, "name"), setup: slices.Concat(field[[][]string](&test, "setup")...), independent: true}
		for _, query := range field[[]enginetest.JoinOpTests](&test, "tests") {
			s.add(queries.ScriptTestAssertion{Query: query.Query, Expected: query.Expected, Skip: query.Skip})
		}
		all = append(all, s)
	}
	return all
}

// joinPlanningScripts has the cases that expect rows. Which plan gives them is Plenum's own choice.
func joinPlanningScripts[Test any](tests []Test) (all []script) {
	for _, test := range tests {
		s := script{name: field[string](&test, "name"), setup: field[[]string](&test, "setup"), independent: true}
		for _, query := range field[[]enginetest.JoinPlanTest](&test, "tests") {
			if expected := field[rows](&query, "exp"); expected != nil {
				s.add(queries.ScriptTestAssertion{Query: field[string](&query, "q"), Expected: expected, Skip: field[bool](&query, "skip")})
			}
		}
		all = append(all, s)
	}
	return all
}

// abridge returns the start of a text, on one line.
func abridge(text string) string {
	characters := []rune(strings.Join(strings.Fields(text), " "))
	return strings.TrimSpace(string(characters[:min(len(characters), 70)]))
}
