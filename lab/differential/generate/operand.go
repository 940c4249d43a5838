package generate

import (
	"slices"

	"github.com/plenumdb/plenum/lab/differential/draw"
)

// operators holds the expressions of queries by class. A hole is an operand. Those on texts give equal results for texts
// that the collation holds equal, so it does not matter which of them stands for its group.
var operators = map[class][]string{
	integer: {
		"({integer} + {integer})", "({integer} - {integer})", "({integer} * {integer})", "({integer} % 2)", "ABS({integer})",
		"CHAR_LENGTH({text})", "DAY({date})", "FLOOR({decimal})", "DATEDIFF({date}, {date})", "({boolean})",
	},
	decimal: {"({decimal} + {decimal})", "({decimal} * {integer})", "(- {decimal})"},
	text:    {"CONCAT({text}, {text})", "CONCAT({text}, '')", "LEFT({text}, 1)", "UPPER({text})"},
	date:    {"({date} + INTERVAL {integer} DAY)", "LAST_DAY({date})"},
	same: {
		"COALESCE({same}, {same})", "IFNULL({same}, {same})", "NULLIF({same}, {same})", "IF({boolean}, {same}, {same})",
		"CASE WHEN {boolean} THEN {same} END", "GREATEST({same}, {same})",
	},
}

// output returns an expression for the select list. Only the outermost query has quotients, since the digits that MySQL
// keeps of one depend on whether it passes through a temporary table.
func (s scope) output(want class, windows, outermost bool) string {
	defer s.Part("output")()
	windowWeight := 6
	if outermost && s.rows == nil {
		windowWeight = 20
	}
	switch form := s.Weighted(74, draw.If(windows, windowWeight), 8); {
	case form == 1 && windows:
		return s.window(want, outermost)
	case form == 2 && s.rollup && want == integer:
		return "GROUPING(" + s.columns[0].name + ")"
	case form == 2 && s.rows != nil && outermost && want != text && want != date:
		return fill(s.pick("AVG(%s)", "AVG(DISTINCT %s)", "SUM(%s) / COUNT(*)", "STDDEV_POP(%s)", "VAR_SAMP(%s)"), s.rows.operand(want))
	case s.rows != nil && len(s.columns) == 0 && form == 0:
		return s.aggregate(want)
	default:
		return s.operand(want)
	}
}

// operand returns an expression of a class.
func (s scope) operand(want class) string {
	defer s.Part("operand")()
	s.nesting--
	switch form := s.Weighted(72, 8, draw.If(s.nesting >= 0, 15), draw.If(s.depth > 0, 5)); {
	case form == 1:
		return s.literal(want)
	case form == 2 && s.nesting >= 0:
		return s.expand(s.pick(slices.Concat(operators[want], operators[same])...), want)
	case form == 3 && s.depth > 0:
		return "(" + s.subquery(request{classes: []class{want}, single: true}) + ")"
	case s.rows != nil && (s.Chance(55) || !has(s.columns, want)):
		return s.aggregate(want)
	case s.Chance(20) && has(s.outer, want):
		return ofClass(s.Source, s.outer, want)
	default:
		return s.column(want)
	}
}

func (s scope) expand(template string, result class) string {
	return hole.ReplaceAllStringFunc(template, func(name string) string {
		switch want := class(name[1 : len(name)-1]); want {
		case boolean:
			return s.condition()
		case same:
			return s.operand(result)
		default:
			return s.operand(want)
		}
	})
}

func has(columns []column, want class) bool {
	return slices.ContainsFunc(columns, func(c column) bool { return c.class == want })
}

func ofClass(s *draw.Source, columns []column, want class) string {
	return draw.Pick(s, slices.DeleteFunc(slices.Clone(columns), func(c column) bool { return c.class != want })...).name
}

// column returns a column of a class, or a literal if there is none.
func (s scope) column(want class) string {
	if !has(s.columns, want) {
		return s.literal(want)
	}
	return ofClass(s.Source, s.columns, want)
}

func (s scope) literal(want class) string {
	literal := s.pick(queryValues[want]...)
	if want == date {
		literal = "DATE " + literal
	}
	return s.value(literal)
}

// sortKey returns something for ORDER BY or GROUP BY. It is never a bare number, which would be a position.
func (s scope) sortKey() string {
	c := draw.Pick(s.Source, s.columns...)
	if !s.Chance(35) {
		return c.name
	}
	return fill(s.pick("COALESCE(%s, %s)", "NULLIF(%s, %s)", "(%s = %s)"), c.name, s.operand(c.class))
}

func (s scope) comparison() string { return s.pick(words["comparison"]...) }

func (s scope) subquery(r request) string {
	r.outer = slices.Concat(s.columns, s.outer)
	if s.rollup {
		r.outer = s.outer
	}
	return s.nested().query(r).sql
}

func (s scope) condition() string {
	defer s.Part("condition")()
	of := draw.Pick(s.Source, queryClasses...)
	s.nesting--
	switch form := s.Weighted(30, 16, 8, 6, 4, 3, 3, draw.If(s.nesting >= 0, 14), draw.If(s.depth > 0, 22)); {
	case form == 1:
		return fill("%s %s %s", s.operand(of), s.comparison(), s.operand(of))
	case form == 2:
		return fill("%s IS %sNULL", s.operand(of), s.maybe(50, "NOT "))
	case form == 3:
		return fill("%s %sIN (%s%s)", s.operand(of), s.maybe(30, "NOT "), s.list("values", 3, func() string { return s.literal(of) }), s.maybe(10, ", NULL"))
	case form == 4:
		return fill("%s BETWEEN %s AND %s", s.operand(of), s.literal(of), s.literal(of))
	case form == 5:
		return fill("%s LIKE %s", s.operand(text), s.value(s.pick("'a%'", "'%b'", "'_'")))
	case form == 6:
		return fill("(%s, %s) %s (%s, %s)", s.operand(of), s.operand(integer), s.comparison(), s.literal(of), s.literal(integer))
	case form == 7 && s.nesting >= 0:
		return fill(s.pick("(%s AND %s)", "(%s OR %s)", "(NOT (%s AND %s))"), s.condition(), s.condition())
	case form == 8 && s.depth > 0:
		return s.subqueryCondition(of)
	case s.Chance(50) && has(s.outer, of):
		return fill("%s = %s", s.operand(of), ofClass(s.Source, s.outer, of))
	default:
		return fill("%s %s %s", s.operand(of), s.comparison(), s.literal(of))
	}
}

func (s scope) subqueryCondition(of class) string {
	one := request{classes: []class{of}}
	// MySQL allows LIMIT and windows under IN, ANY and ALL only within a derived table.
	set := func(r request) string {
		sql := s.subquery(r)
		if mentions(sql, "LIMIT") || mentions(sql, "OVER") {
			return fill("SELECT * FROM (%s) %s", sql, s.alias("x"))
		}
		return sql
	}
	switch s.Weighted(32, 32, 12, 12, 8, 4) {
	case 0:
		return fill("%sEXISTS (%s)", s.maybe(35, "NOT "), s.subquery(one))
	case 1:
		return fill("%s %sIN (%s)", s.operand(of), s.maybe(35, "NOT "), set(one))
	case 2:
		return fill("%s %s %s (%s)", s.operand(of), s.pick("=", "<>", "<", ">="), s.pick("ANY", "ALL"), set(one))
	case 3:
		return fill("%s %s (%s)", s.operand(of), s.comparison(), s.subquery(request{classes: one.classes, single: true}))
	case 4:
		return fill("(%s, %s) %sIN (%s)", s.operand(of), s.operand(integer), s.maybe(35, "NOT "), set(request{classes: []class{of, integer}}))
	default:
		return fill("EXISTS (%s) = EXISTS (%s)", s.subquery(one), s.subquery(one))
	}
}
