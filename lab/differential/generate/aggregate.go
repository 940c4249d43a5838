package generate

import (
	"slices"

	"github.com/plenumdb/plenum/lab/differential/draw"
)

// aggregate returns an aggregate of a class, whose value does not depend on the order of the rows.
func (s scope) aggregate(want class) string {
	defer s.Part("aggregate")()
	rows := *s.rows
	switch form := s.Weighted(35, 35, 25, 5); {
	case form == 0 && want == integer:
		return "COUNT(*)"
	case form == 1 && (want == integer || want == decimal):
		return fill("SUM(%s%s)", s.maybe(10, "DISTINCT "), rows.operand(want))
	case form == 2 && want == integer:
		return fill("COUNT(%s%s)", s.maybe(40, "DISTINCT "), rows.operand(draw.Pick(s.Source, queryClasses...)))
	case form == 3 && want == integer:
		return fill(s.pick("JSON_LENGTH(COALESCE(JSON_ARRAYAGG(%s), JSON_ARRAY()))", "JSON_LENGTH(JSON_OBJECTAGG(COALESCE(%s, 0), 1))"), rows.operand(integer))
	case form == 1 && want == text:
		c := draw.Pick(s.Source, rows.columns...).name
		return fill("GROUP_CONCAT(%s%s%s ORDER BY %s%s%s)", s.maybe(25, "DISTINCT "), c, s.maybe(20, ", '!'"), c, s.maybe(30, " DESC"), s.maybe(30, " SEPARATOR ''"))
	default:
		return fill("%s(%s)", s.pick("MIN", "MAX"), rows.operand(want))
	}
}

// window returns a window function. Those that tell peers apart get an order in which no row has any.
func (s scope) window(want class, outermost bool) string {
	defer s.Part("window")()
	s.depth = 0
	var function, order, frame string
	if s.Chance(50) && s.identity != nil {
		function, frame = s.functionOfPosition(want)
		keys := draw.List(s.Source, "keys", 0, 1, s.windowKey)
		order = " ORDER BY " + commas(slices.Concat(keys, s.identity)) + s.maybe(25, " DESC")
	} else {
		function, order, frame = s.functionOfPeers(want, outermost)
	}
	definition := s.clause(45, " PARTITION BY ", s.sortKey) + order + frame
	if definition != "" {
		definition = definition[1:]
	}
	return function + " OVER (" + definition + ")"
}

func (s scope) windowKey() string {
	if s.Chance(40) && s.rows != nil {
		return s.aggregate(integer) + s.maybe(35, " DESC")
	}
	return s.sortKey() + s.maybe(35, " DESC")
}

func (s scope) windowAggregate(want class) string {
	functions := []string{"MIN", "MAX"}
	switch want {
	case integer:
		functions = []string{"SUM", "SUM", "COUNT", "MIN", "MAX"}
	case decimal:
		functions = []string{"SUM", "SUM", "MIN", "MAX"}
	}
	return fill("%s(%s)", s.pick(functions...), s.operand(want))
}

func (s scope) functionOfPosition(want class) (function, frame string) {
	frame = s.clause(70, " ROWS ", func() string { return s.bounds("1", "2", "3") })
	switch form := s.Weighted(40, 20, 20, 20); {
	case form == 1 && want == integer:
		return s.pick("ROW_NUMBER()", "ROW_NUMBER()", "NTILE(2)", "NTILE(4)"), ""
	case form == 2:
		offset := s.clause(50, ", ", func() string {
			return s.pick("1", "2", "0") + s.clause(50, ", ", func() string { return s.literal(want) })
		})
		return fill("%s(%s%s)", s.pick("LAG", "LEAD"), s.operand(want), offset), ""
	case form == 3:
		return fill(s.pick("FIRST_VALUE(%s)", "LAST_VALUE(%s)", "NTH_VALUE(%s, 2)"), s.operand(want)), frame
	default:
		return s.windowAggregate(want), frame
	}
}

func (s scope) functionOfPeers(want class, outermost bool) (function, order, frame string) {
	order = s.clause(80, " ORDER BY ", func() string { return s.list("keys", 2, s.windowKey) })
	switch form := s.Weighted(45, 20, 15, 20); {
	case form == 1 && want == integer:
		return s.pick("RANK()", "DENSE_RANK()", "COUNT(*)"), order, ""
	case form == 2 && outermost:
		return s.expand(s.pick("AVG({integer})", "AVG({decimal})", "PERCENT_RANK()", "CUME_DIST()", "BIT_OR({integer})", "BIT_XOR({integer})"), want), order, ""
	case form == 3:
		// A RANGE frame measures distances along one key.
		key := draw.Pick(s.Source, s.columns...)
		order = " ORDER BY " + key.name + s.maybe(30, " DESC")
		distances := map[class][]string{integer: {"1", "2"}, decimal: {"1", "0.5"}, date: {"INTERVAL 2 DAY"}}[key.class]
		frame = " RANGE " + s.bounds(distances...)
	}
	return s.windowAggregate(want), order, frame
}

// bounds returns the bounds of a frame, which may be empty or lie wholly to one side of its row.
func (s scope) bounds(distances ...string) string {
	forms := []string{
		"UNBOUNDED PRECEDING", "CURRENT ROW", "BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING", "BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING",
	}
	if len(distances) > 0 {
		x, y := s.pick(distances...), s.pick(distances...)
		forms = append(forms, x+" PRECEDING", "BETWEEN "+x+" PRECEDING AND "+y+" FOLLOWING", "BETWEEN "+x+" PRECEDING AND "+y+" PRECEDING",
			"BETWEEN "+x+" FOLLOWING AND UNBOUNDED FOLLOWING", "BETWEEN CURRENT ROW AND "+y+" FOLLOWING")
	}
	return s.pick(forms...)
}
