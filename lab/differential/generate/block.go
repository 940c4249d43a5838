package generate

import (
	"slices"

	"github.com/plenumdb/plenum/lab/differential/draw"
)

// scope is what the expressions of one clause may use.
type scope struct {
	querier
	// columns are the query's own, and outer those of enclosing queries.
	columns, outer []column
	// identity holds expressions that together tell all rows apart, if there are any.
	identity []string
	// rows is the scope before grouping, where aggregates are allowed, and nil elsewhere.
	rows *scope
	// rollup says that the groups include the totals of WITH ROLLUP.
	rollup bool
	// nesting is how many more operators may be nested.
	nesting int
}

// block returns one SELECT.
func (q querier) block(r request) query {
	from, rows := q.from(r.outer)
	where := q.clause(55, " WHERE ", rows.condition)
	groupBy, s, windows := rows.group()

	classes, aliases := r.classes, []string(nil)
	output := func(want class) string {
		aliases = append(aliases, outputName(len(aliases)))
		// An alias that is also the name of a column must win in HAVING.
		if q.Chance(25) && r.outermost && len(aliases) == 1 {
			aliases[0] = q.pick("n", "p", "id")
		}
		return s.output(want, windows, r.outermost) + " AS " + aliases[len(aliases)-1]
	}
	var outputs []string
	if r.classes == nil {
		outputs = draw.List(q.Source, "outputs", 1, 4, func() string {
			classes = append(classes, draw.Pick(q.Source, queryClasses...))
			return output(classes[len(classes)-1])
		})
	}
	for _, want := range r.classes {
		outputs = append(outputs, output(want))
	}

	having := ""
	if s.rows != nil {
		having = q.clause(35, " HAVING ", func() string {
			if q.Chance(35) && !mentions(outputs[0], "OVER") {
				return fill("%s %s %s", aliases[0], s.comparison(), s.literal(classes[0]))
			}
			return s.condition()
		})
	}
	distinct, leading := q.maybe(10, "DISTINCT "), s.sortKey
	if distinct != "" || len(s.columns) == 0 {
		leading = nil
	}
	return q.order(query{sql: "SELECT " + distinct + commas(outputs) + " FROM " + from + where + groupBy + having, classes: classes}, r, leading)
}

// group may return GROUP BY. It returns the scope of the select list, and whether that may have windows.
func (s scope) group() (clause string, grouped scope, windows bool) {
	defer s.Part("grouping")()
	// An aggregate over outer columns alone would belong to the outer query.
	rows := s
	rows.outer = nil
	grouped = scope{querier: s.querier, outer: s.outer, rows: &rows, nesting: s.nesting}
	switch s.Weighted(58, 30, 12) {
	case 0:
		return "", s, true
	case 2:
		return "", grouped, false
	}
	grouped.columns = draw.List(s.Source, "keys", 1, 2, func() column { return draw.Pick(s.Source, s.columns...) })
	grouped.columns = slices.CompactFunc(grouped.columns, func(a, b column) bool { return a.name == b.name })
	keys := names(grouped.columns)
	switch s.Weighted(87, 5, 8) {
	case 1:
		grouped.rollup = true
		return " GROUP BY " + commas(keys) + " WITH ROLLUP", grouped, false
	case 2:
		return " GROUP BY " + commas(append(keys, rows.sortKey())), grouped, true
	default:
		grouped.identity = keys
		return " GROUP BY " + commas(keys), grouped, true
	}
}

// from returns up to three joined tables, and the scope of their rows.
func (q querier) from(outer []column) (string, scope) {
	defer q.Part("from")()
	s := scope{querier: q, outer: outer, nesting: 2}
	sql, first := s.table(false)
	s.add(first)
	identified := first.keyed
	draw.List(q.Source, "joins", 0, q.depth, func() bool {
		kind := q.pick("JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "CROSS JOIN", "STRAIGHT_JOIN")
		table, next := s.table(kind != "RIGHT JOIN")
		before := s
		s.add(next)
		sql += " " + kind + " " + table
		switch way := q.Weighted(85, 7, 8); {
		case kind == "CROSS JOIN":
		case way == 1 && len(before.identity) == 1 && len(before.columns) == len(first.columns) && next.keyed:
			sql += " USING (" + q.pick("k", "id", "k, s") + ")"
		case way == 2:
			sql += " ON TRUE"
		default:
			sql += " ON " + s.joinCondition(before.columns, next.columns)
		}
		identified = identified && next.keyed
		return true
	})
	if !identified {
		s.identity = nil
	}
	return sql, s
}

func (s *scope) add(r relation) {
	s.columns = slices.Concat(s.columns, r.columns)
	if r.keyed {
		s.identity = append(slices.Clone(s.identity), r.columns[0].name)
	}
}

// table returns a table with its alias, and its columns under that. A lateral one may name the tables before it.
func (s scope) table(lateral bool) (string, relation) {
	defer s.Part("table")()
	var r relation
	suffix := ""
	switch form := s.Weighted(80, draw.If(s.depth > 0, 11), draw.If(s.depth > 0 && lateral, 14), 2, 1); {
	case form == 1 && s.depth > 0:
		derived := s.nested().query(request{})
		r = derived.as("(" + derived.sql + ")")
	case form == 2 && s.depth > 0 && lateral:
		derived := s.nested().query(request{outer: s.columns})
		r = derived.as("LATERAL (" + derived.sql + ")")
	case form == 3:
		document := "'[1, 2, 2, null]'"
		if lateral {
			document = fill("IF(%s > 1, JSON_ARRAY(1, 3), JSON_ARRAY())", s.column(integer))
		}
		r = query{classes: []class{integer}}.as(fill("JSON_TABLE(%s, '$[*]' COLUMNS (c1 INT PATH '$'))", document))
	case form == 4:
		r, suffix = query{classes: []class{integer, text}}.as("(VALUES ROW(1, 'a'), ROW(2, NULL))"), " (c1, c2)"
	default:
		r = draw.Pick(s.Source, s.relations...)
	}
	alias := s.alias("x")
	r.columns = qualified(alias, r.columns)
	return r.sql + " " + alias + suffix, r
}

func (s scope) joinCondition(left, right []column) string {
	defer s.Part("on")()
	this := draw.Pick(s.Source, right...)
	s.outer = nil
	earlier := s
	earlier.columns = left
	condition := fill("%s %s %s", earlier.column(this.class), s.pick("=", "=", "=", "=", "<", ">=", "<=>", "<>"), this.name)
	return condition + s.clause(25, " ", func() string { return s.pick("AND ", "AND ", "OR ") + s.condition() })
}
