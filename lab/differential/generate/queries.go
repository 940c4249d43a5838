package generate

import (
	"slices"
	"strconv"

	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// relation is something that FROM can name.
type relation struct {
	sql     string
	columns []column
	// keyed says that the column id tells its rows apart.
	keyed bool
}

// queryClasses are the classes that queries work with. Their values are few and tame, so that joins find partners and a
// difference is one of the query's structure. The edge values are left to the generator of expressions.
var queryClasses = []class{integer, integer, integer, decimal, text, text, date}

var queryValues = map[class][]string{
	integer: {"1", "2", "3", "0", "5", "-1"},
	decimal: {"1.50", "2.00", "0.10", "19.99", "-3.25"},
	text:    {"'a'", "'b'", "'ab'", "'c'", "''"},
	date:    {"'2024-03-01'", "'2024-03-02'", "'2024-03-04'", "'2023-12-31'"},
}

// startQueries draws three small tables and a view. Each case is one query over them.
func startQueries(s *draw.Source) func(*author) {
	texts := columnType{text, "VARCHAR(10)", queryValues[text]}
	// Where texts are equal without being the same, any of them may stand for its group.
	twins := s.Chance(35)
	if twins {
		texts.values = append(slices.Clone(texts.values), "'A'", "'á'", "'B'", "'Ab'")
	}
	var fixture script.Fixture
	var relations []relation
	for i, name := range []string{"t", "u", "w"} {
		columns := []column{
			{"k", columnType{integer, "INT", queryValues[integer][:3]}},
			{"n", columnType{integer, draw.Pick(s, "INT", "BIGINT", "SMALLINT"), queryValues[integer]}},
			{"p", columnType{decimal, "DECIMAL(6,2)", queryValues[decimal]}},
			{"s", texts},
			{"d", columnType{date, "DATE", queryValues[date]}},
		}
		table := drawTable(s, name, columns, []int{5 + s.Below(5), 2 + s.Below(5), s.Below(4)}[i])
		table.Indexes, table.Partition = drawIndexes(s, columns, 35), drawPartition(s)
		if s.Chance(15) {
			table.Primary = ""
		}
		fixture.Tables = append(fixture.Tables, table)
		relations = append(relations, relation{name, append([]column{idColumn}, columns...), true})
	}
	fixture.Objects = []string{"CREATE VIEW v AS SELECT id, k, n + 1 AS n, p, s, d FROM t WHERE k IS NULL OR k < 3"}
	relations = append(relations, relation{"v", relations[0].columns, true})
	return func(a *author) {
		a.made.Fixture = fixture
		if a.Chance(4) {
			a.made.Settings = []string{"sql_mode = ''"}
		}
		querier{author: a, relations: relations, aliases: new(int), depth: 2}.ask(twins)
	}
}

// querier writes queries.
type querier struct {
	*author
	relations []relation
	aliases   *int
	// depth is how many more subqueries may be nested.
	depth int
}

// query is a query with the classes of its columns, which are named c1, c2 and so on unless it is the outermost.
type query struct {
	sql     string
	classes []class
	ordered bool
}

// request says what a query is wanted for.
type request struct {
	// classes are those of its columns, or nil if any will do.
	classes []class
	// outer holds the columns of enclosing queries that it may name.
	outer []column
	// single demands at most one row.
	single    bool
	outermost bool
}

func (q querier) alias(prefix string) string {
	*q.aliases++
	return prefix + strconv.Itoa(*q.aliases)
}

func (q querier) nested() querier {
	q.depth--
	return q
}

func (q querier) ask(folded bool) {
	with := q.with()
	asked := q.query(request{outermost: true})
	counted := q.Chance(4) && asked.sql[0] == 'S'
	if counted {
		asked.sql = "SELECT SQL_CALC_FOUND_ROWS" + asked.sql[len("SELECT"):]
	}
	q.say(script.Statement{SQL: with + asked.sql, Ordered: asked.ordered, Folded: folded, Approximate: true})
	if counted {
		q.sayf("SELECT FOUND_ROWS() AS v")
	}
}

// with may return a WITH clause, whose table q can name from then on.
func (q *querier) with() string {
	defer q.Part("with")()
	var clause string
	var common query
	switch q.Weighted(85, 9, 6) {
	case 0:
		return ""
	case 1:
		common = q.nested().query(request{})
		clause = fill("WITH cte AS (%s) ", common.sql)
	default:
		common = q.recursion()
		clause = fill("WITH RECURSIVE cte (c1, c2) AS (%s) ", common.sql)
	}
	table := common.as("cte")
	q.relations = append(slices.Clone(q.relations), table, table, table)
	return clause
}

// recursion returns the body of a recursive table. Its first column counts the steps, and so ends them.
func (q querier) recursion() query {
	union := q.pick("UNION ALL", "UNION")
	switch q.Below(4) {
	case 0:
		return query{sql: fill("SELECT 1, 1 %s SELECT c1 + 1, c1 * c2 FROM cte WHERE c1 < 4", union), classes: []class{integer, integer}}
	case 1:
		return query{sql: fill("SELECT 1, k FROM t %s SELECT c1 + 1, u.k FROM cte JOIN u ON u.id = c2 WHERE c1 < 3", union), classes: []class{integer, integer}}
	case 2:
		return query{sql: fill("SELECT 1, DATE '2024-02-28' %s SELECT c1 + 1, c2 + INTERVAL 1 DAY FROM cte WHERE c1 < 4", union), classes: []class{integer, date}}
	default:
		return query{sql: fill("SELECT 1, s FROM u %s SELECT c1 + 1, CONCAT(c2, 'b') FROM cte WHERE c1 < 3", union), classes: []class{integer, text}}
	}
}

// as returns the query's result as a relation that sql names.
func (q query) as(sql string) relation {
	r := relation{sql: sql}
	for i, of := range q.classes {
		r.columns = append(r.columns, column{outputName(i), columnType{class: of}})
	}
	return r
}

func outputName(i int) string { return "c" + strconv.Itoa(i+1) }

// query returns a SELECT or a set operation, perhaps with ORDER BY and LIMIT.
func (q querier) query(r request) query {
	defer q.Part("query")()
	switch form := q.Weighted(86, draw.If(q.depth > 0, 12), draw.If(r.outermost, 2)); {
	case form == 1 && q.depth > 0:
		operand := request{classes: r.classes, outer: r.outer}
		left := q.operand(operand)
		operand.classes = left.classes
		operator := q.pick("UNION ALL", "UNION", "UNION", "INTERSECT", "EXCEPT", "INTERSECT ALL", "EXCEPT ALL")
		return q.order(query{sql: fill("%s %s %s", left.sql, operator, q.operand(operand).sql), classes: left.classes}, r, nil)
	case form == 2 && r.outermost:
		inner := q.block(r)
		inner.sql = "(" + inner.sql + ")"
		return inner
	default:
		return q.block(r)
	}
}

// operand returns one side of a set operation.
func (q querier) operand(r request) query {
	operand := q.nested().query(r)
	if q.Chance(30) || operand.ordered || operand.sql[0] == '(' {
		operand.sql = "(" + operand.sql + ")"
	}
	return operand
}

// order may add ORDER BY and LIMIT. The order ends with all columns, so rows that it leaves tied look alike.
// leading, unless it is nil, returns other keys to begin with.
func (q querier) order(unordered query, r request, leading func() string) query {
	defer q.Part("order")()
	if !q.Chance(35) && !r.single {
		return unordered
	}
	var keys []string
	if q.Chance(40) && leading != nil {
		keys = append(keys, leading()+q.maybe(40, " DESC"))
	}
	first := q.Below(len(unordered.classes))
	for i := range unordered.classes {
		keys = append(keys, strconv.Itoa((first+i)%len(unordered.classes)+1)+q.maybe(30, " DESC"))
	}
	limit := q.clause(55, " LIMIT ", func() string {
		return q.value(q.pick("1", "2", "3", "5", "0")) + q.clause(30, " OFFSET ", func() string { return q.value(q.pick("1", "2", "20")) })
	})
	if r.single {
		limit = " LIMIT 1"
	}
	return query{unordered.sql + " ORDER BY " + commas(keys) + limit, unordered.classes, true}
}
