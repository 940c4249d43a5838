package adapter

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// The library's functions make values of any size, and follow any nesting by recursion. Those that can do either are
// given arguments that look at their own values, and fail before the function has started.

// longestValue is max_allowed_packet.
const longestValue = 64 << 20

// deepestValue bounds the nesting of a geometry or a JSON value, and the steps of a JSON path.
const deepestValue = 1000

// A forecast returns at most how long a function's result is for some arguments. Those not yet known are nil.
type forecast func(arguments []any) (length float64, _ error)

func lengthOf(value any) float64 { return float64(sizeOf(value)) }

func textOf(value any) string {
	if raw, ok := value.([]byte); ok {
		return string(raw)
	}
	text, _ := value.(string)
	return text
}

var leadingNumber = regexp.MustCompile(`^\s*(\+?[\d.]+(?:[eE]\+?\d+)?)`)

// countOf reads the number that a value starts with, as the functions do.
func countOf(value any) (count float64) {
	if match := leadingNumber.FindStringSubmatch(cmp.Or(textOf(value), fmt.Sprint(value))); match != nil {
		count, _ = strconv.ParseFloat(match[1], 64) // One that is too large is infinite.
	}
	if moment, ok := value.(time.Time); ok {
		count = float64(moment.Unix())
	}
	if raw, ok := value.([]byte); ok && len(raw) <= 8 && len(bytes.Trim(raw, "0123456789")) > 0 {
		// A literal such as 0xffffffff is a number too.
		count = max(count, float64(binary.BigEndian.Uint64(append(make([]byte, 8-len(raw)), raw...))))
	}
	return count
}

// times forecasts a result that is at most some multiple of all arguments.
func times(factor float64) forecast {
	return func(arguments []any) (length float64, _ error) {
		for _, argument := range arguments {
			length += factor * lengthOf(argument)
		}
		return length, nil
	}
}

func counted(position int) forecast {
	return func(a []any) (float64, error) { return countOf(a[min(position, len(a)-1)]), nil }
}

var errDeepValue = sqlerror.New(sqlerror.StackOverrun, "A geometry, a JSON value or a JSON path is too deep: the limit is %d levels", deepestValue)

// nested refuses text in which parentheses and brackets go too deep.
func nested(arguments []any) (float64, error) {
	depth := 0
	for _, character := range []byte(textOf(arguments[0])) {
		switch character {
		case '(', '[', '{':
			if depth++; depth > deepestValue {
				return 0, errDeepValue
			}
		case ')', ']', '}':
			depth = max(depth-1, 0)
		}
	}
	return lengthOf(arguments[0]), nil
}

// collections refuses a geometry in binary with more collections than it may have levels.
func collections(arguments []any) (float64, error) {
	const collection = 7
	raw := []byte(textOf(arguments[0]))
	little, big := binary.LittleEndian.AppendUint32([]byte{1}, collection), binary.BigEndian.AppendUint32([]byte{0}, collection)
	if bytes.Count(raw, little)+bytes.Count(raw, big) > deepestValue {
		return 0, errDeepValue
	}
	return float64(len(raw)), nil
}

func deeperThan(levels int, value any) bool {
	deeper := func(element any) bool { return levels == 0 || deeperThan(levels-1, element) }
	switch v := value.(type) {
	case []any:
		return slices.ContainsFunc(v, deeper)
	case map[string]any:
		return slices.ContainsFunc(slices.Collect(maps.Values(v)), deeper)
	}
	return false
}

// withPaths forecasts a JSON function whose paths are at every stride-th position after the document.
func withPaths(stride int) forecast {
	return func(arguments []any) (float64, error) {
		for i := 1; i < len(arguments); i += stride {
			if path := textOf(arguments[i]); strings.Count(path, ".")+strings.Count(path, "[") > deepestValue {
				return 0, errDeepValue
			}
		}
		return times(1)(arguments)
	}
}

func forecastOf(name string) forecast {
	switch name {
	case "repeat":
		return func(a []any) (float64, error) { return lengthOf(a[0]) * countOf(a[1]), nil }
	case "space":
		return counted(0)
	case "lpad", "rpad":
		return counted(1)
	case "replace":
		return func(a []any) (float64, error) {
			if a[1] == "" {
				return lengthOf(a[0]), nil
			}
			if sought := textOf(a[1]); sought != "" && textOf(a[0]) != "" {
				return lengthOf(a[0]) + float64(strings.Count(textOf(a[0]), sought))*(lengthOf(a[2])-lengthOf(sought)), nil
			}
			return lengthOf(a[0]) * lengthOf(a[2]), nil
		}
	case "regexp_replace":
		return func(a []any) (float64, error) { return (lengthOf(a[0]) + 1) * lengthOf(a[min(2, len(a)-1)]), nil }
	case "concat_ws":
		return func(a []any) (float64, error) {
			length, err := times(1)(a)
			return length + lengthOf(a[0])*float64(len(a)-3), err
		}
	case "export_set":
		return times(64)
	case "uncompress":
		return func(a []any) (float64, error) {
			return float64(binary.LittleEndian.Uint32([]byte((textOf(a[0]) + "\x00\x00\x00\x00")[:4]))), nil
		}
	case "hex", "quote", "to_base64", "json_quote", "date_format":
		return times(2)
	case "concat", "insert", "make_set", "json_array", "json_object", "json_merge", "json_merge_preserve", "json_merge_patch":
		return times(1)
	case "json_set", "json_insert", "json_replace", "json_array_append", "json_array_insert":
		return withPaths(2)
	case "json_remove", "json_extract":
		return withPaths(1)
	}
	switch {
	case strings.HasPrefix(name, "st_") && strings.Contains(name, "fromwkb"):
		return collections
	case strings.HasPrefix(name, "st_") && strings.Contains(name, "from"):
		return nested
	}
	return nil
}

// watch has the arguments of one of the library's functions watched, if it needs that.
func watch(name string, arguments []gms.Expression) {
	predict := forecastOf(name)
	if predict == nil {
		return
	}
	call := &watchedCall{name: name, predict: predict, values: make([]any, len(arguments)), seen: make([]bool, len(arguments))}
	for position, argument := range arguments {
		arguments[position] = &watchedArgument{argument, call, position}
	}
}

// A watchedCall gathers the arguments of one evaluation of a function, which takes them in the same order each time.
type watchedCall struct {
	name    string
	predict forecast
	values  []any
	seen    []bool
}

func (c *watchedCall) note(position int, value any) error {
	if c.seen[position] {
		clear(c.values)
		clear(c.seen)
	}
	c.values[position], c.seen[position] = value, true
	if document, ok := value.(types.JSONDocument); ok && deeperThan(deepestValue, document.Val) {
		return errDeepValue
	}
	const fewArguments = 8
	if len(c.values) > fewArguments && position < len(c.values)-1 && sizeOf(value) < deepestValue {
		return nil
	}
	length, err := c.predict(c.values)
	if err != nil {
		return err
	}
	// Nothing tells how often a pattern will match, so that forecast is far too high.
	if length > longestValue && c.name != "regexp_replace" {
		return sqlerror.New(sqlerror.ResultTooLong, "Result of %s() would be larger than max_allowed_packet (%d)", c.name, longestValue)
	}
	return memory.Reserve(int(min(2*length, 1<<50)))
}

type watchedArgument struct {
	gms.Expression
	call     *watchedCall
	position int
}

func (w *watchedArgument) Children() []gms.Expression { return []gms.Expression{w.Expression} }

func (w *watchedArgument) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return &watchedArgument{children[0], w.call, w.position}, nil
}

func (w *watchedArgument) CollationCoercibility(ctx *gms.Context) (gms.CollationID, byte) {
	return gms.GetCoercibility(ctx, w.Expression)
}

func (w *watchedArgument) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := w.Expression.Eval(ctx, row)
	if err == nil {
		err = w.call.note(w.position, value)
	}
	return value, err
}
