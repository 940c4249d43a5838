package adapter

import (
	"context"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/storage/codec"
)

// The library reads and compares every number in JSON as a float, and some of its JSON functions change their
// arguments. This file keeps long integers whole, and gives those functions copies.

// parseDocument reads a text as JSON. Anything else, and a text that is no JSON, is left for the library to refuse.
func parseDocument(_ *gms.Context, value any) (any, error) {
	if text, ok := value.(string); ok {
		if document, err := codec.ParseJSON([]byte(text)); err == nil {
			return document, nil
		}
	}
	return value, nil
}

// parsed returns an expression that stands for a JSON document, with its texts read.
func parsed(ctx *gms.Context, e gms.Expression) gms.Expression {
	if !e.Resolved() || types.IsJSON(e.Type(ctx)) {
		return e
	}
	return &mapped{e, e.Type(ctx), parseDocument}
}

// mapScalars copies a JSON value, with other scalars.
func mapScalars(value any, replace func(any) any) any {
	switch v := value.(type) {
	case types.JsonArray:
		copied := make(types.JsonArray, len(v))
		for i, element := range v {
			copied[i] = mapScalars(element, replace)
		}
		return copied
	case types.JsonObject:
		copied := make(types.JsonObject, len(v))
		for key, member := range v {
			copied[key] = mapScalars(member, replace)
		}
		return copied
	}
	return replace(value)
}

// copied returns an expression whose JSON documents are copies, with other scalars.
func copied(ctx *gms.Context, e gms.Expression, replace func(any) any) gms.Expression {
	return &mapped{e, e.Type(ctx), func(ctx *gms.Context, value any) (any, error) {
		document, ok := value.(gms.JSONWrapper)
		if !ok {
			return value, nil
		}
		content, err := document.ToInterface(ctx)
		return types.JSONDocument{Val: mapScalars(content, replace)}, err
	}}
}

func sameScalar(value any) any { return value }

// storedScalar returns a scalar as it would be read back from a table. The library's own copy makes null of a decimal.
func storedScalar(value any) any {
	if number, ok := value.(*apd.Decimal); ok {
		return codec.JSONNumber(number.Text('f'))
	}
	return value
}

// searchedScalar is for the functions that look for equal scalars, and know no numbers but floats. A number too long for
// those becomes a text that no document has, as it is not UTF-8.
func searchedScalar(value any) any {
	number, ok := exactNumber(value)
	if !ok {
		return value
	}
	if approximate, _ := number.Float64(); math.Abs(approximate) < codec.ExactFloats {
		return approximate
	}
	return "\xff" + roundToInteger(number).Text('f')
}

// member returns an expression whose values are put into JSON documents.
func member(ctx *gms.Context, e gms.Expression) gms.Expression {
	from := e.Type(ctx)
	if !needsSpelling(from) {
		return e
	}
	to := from
	if isListed(from) {
		to = textTypeOf(ctx, from)
	}
	return &mapped{e, to, func(ctx *gms.Context, value any) (any, error) { return memberOf(ctx, value, from) }}
}

func memberOf(ctx *gms.Context, value any, from gms.Type) (any, error) {
	switch v := value.(type) {
	case float32:
		return float64(v), nil
	case float64:
		return v, nil
	case time.Time:
		if !types.IsDateType(from) {
			return formatTime(v, time.DateTime+".000000"), nil
		}
	case types.Timespan:
		if text := string(v.Bytes()); !strings.Contains(text, ".") {
			return text + ".000000", nil
		}
	}
	return spell(ctx, value, from)
}

// castToJSON returns the operand of CAST(... AS JSON).
func castToJSON(ctx *gms.Context, e gms.Expression) gms.Expression {
	from := e.Type(ctx)
	if !types.IsTime(from) && !types.IsTimespan(from) {
		return parsed(ctx, forVariable(ctx, e))
	}
	return &mapped{member(ctx, e), from, func(_ *gms.Context, value any) (any, error) { return types.JSONDocument{Val: value}, nil }}
}

// prepareJSONArguments prepares the arguments of a function whose name starts with JSON_.
func prepareJSONArguments(ctx *gms.Context, name string, arguments []gms.Expression) {
	for i, e := range arguments {
		if !e.Resolved() {
			continue
		}
		switch name {
		case "json_quote", "json_unquote":
		case "json_array", "json_arrayagg":
			e = member(ctx, e)
		case "json_object", "json_objectagg":
			if i%2 == 0 {
				e = spelled(ctx, e)
			} else {
				e = member(ctx, e)
			}
		case "json_merge", "json_merge_patch", "json_merge_preserve":
			e = copied(ctx, parsed(ctx, e), storedScalar)
		case "json_contains", "json_overlaps":
			if i < 2 {
				e = copied(ctx, parsed(ctx, e), searchedScalar)
			}
		case "json_set", "json_insert", "json_replace", "json_array_append", "json_array_insert", "json_remove":
			if i == 0 {
				e = copied(ctx, parsed(ctx, e), storedScalar)
			} else if i%2 == 0 {
				// A later path may lead into this value.
				e = copied(ctx, member(ctx, e), sameScalar)
			}
		default:
			if i == 0 {
				e = parsed(ctx, e)
			}
		}
		arguments[i] = e
	}
}

// compareExactly has an operand of a comparison or a sort tell long integers apart, if it is JSON.
func compareExactly(ctx *gms.Context, operand *gms.Expression) {
	if e := *operand; e.Resolved() && types.IsJSON(e.Type(ctx)) {
		*operand = &mapped{e, types.JSON, func(_ *gms.Context, value any) (any, error) {
			if document, ok := value.(gms.JSONWrapper); ok {
				return exactDocument{document}, nil
			}
			return value, nil
		}}
	}
}

func sortExactly(ctx *gms.Context, order gms.SortConditions) {
	for i := range order {
		compareExactly(ctx, &order[i].Expr)
	}
}

// An exactDocument is one that the library asks to compare itself.
type exactDocument struct{ gms.JSONWrapper }

var _ types.ComparableJSON = exactDocument{}

func (d exactDocument) Compare(ctx context.Context, other any) (int, error) {
	return compareDocuments(ctx, d.JSONWrapper, other)
}

// JsonType is never called, as such a document is only compared.
func (exactDocument) JsonType(context.Context) (string, error) { return "", nil } //nolint:revive // The library's name.

func (d exactDocument) String() string {
	text, _ := types.JsonToMySqlString(context.Background(), d)
	return text
}

func compareDocuments(ctx context.Context, a, b any) (_ int, err error) {
	for _, side := range []*any{&a, &b} {
		if document, ok := (*side).(gms.JSONWrapper); ok {
			if *side, err = document.ToInterface(ctx); err != nil {
				return 0, err
			}
		}
	}
	if order, err := types.CompareJSON(ctx, a, b); err != nil || order != 0 {
		return order, err
	}
	return breakTie(a, b), nil
}

// breakTie orders two values that are equal if their numbers are taken for floats.
func breakTie(a, b any) int {
	switch a := a.(type) {
	case types.JsonArray:
		for i, element := range a {
			if order := breakTie(element, b.(types.JsonArray)[i]); order != 0 {
				return order
			}
		}
	case types.JsonObject:
		for _, key := range slices.Sorted(maps.Keys(a)) {
			if order := breakTie(a[key], b.(types.JsonObject)[key]); order != 0 {
				return order
			}
		}
	}
	left, leftOK := exactNumber(a)
	if right, rightOK := exactNumber(b); leftOK && rightOK {
		return left.Cmp(right)
	}
	return 0
}

// exactJSON is the type JSON, under which documents are equal only if their numbers are.
type exactJSON struct{ types.JsonType }

func (t exactJSON) Compare(ctx context.Context, a, b any) (int, error) {
	if a == nil || b == nil {
		return t.JsonType.Compare(ctx, a, b)
	}
	return compareDocuments(ctx, a, b)
}

// Convert takes the arrays and objects of JSON_TABLE as they are, where the library would write and read them again.
func (t exactJSON) Convert(ctx context.Context, value any) (any, gms.ConvertInRange, error) {
	switch value.(type) {
	case types.JsonArray, types.JsonObject:
		return types.JSONDocument{Val: value}, gms.InRange, nil
	}
	return t.JsonType.Convert(ctx, value)
}

func exactColumns(columns []plan.JSONTableCol) []plan.JSONTableCol {
	columns = slices.Clone(columns)
	for i, column := range columns {
		columns[i].NestedCols = exactColumns(column.NestedCols)
		if column.Opts != nil && types.IsJSON(column.Opts.Type) {
			columns[i].Opts = new(*column.Opts)
			columns[i].Opts.Type = exactJSON{}
		}
	}
	return columns
}
