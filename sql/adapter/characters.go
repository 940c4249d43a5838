package adapter

import (
	"regexp"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// Some of the library's functions count bytes where MySQL counts characters, and so cut texts in the wrong place. This
// file has them for texts. For binary strings the library's are right.

// inCharacters returns a call of such a function, or nil for any other.
func inCharacters(ctx *gms.Context, name string, arguments []gms.Expression) gms.Expression {
	text, number := types.LongText, types.Int64
	s := &scalar{call: call{name: name, arguments: arguments}}
	switch count := len(arguments); {
	case (name == "lpad" || name == "rpad") && count == 3:
		s.parameters, s.compute = []gms.Type{text, number, text}, func(values []any) any { return pad(values, name == "lpad") }
	case name == "insert" && count == 4:
		s.parameters, s.compute = []gms.Type{text, number, number, text}, splice
	case name == "locate" && (count == 2 || count == 3), name == "instr" && count == 2:
		s.parameters, s.result = []gms.Type{text, text, number}[:count], types.Int64
	default:
		return nil
	}
	var texts []gms.Expression
	for i, argument := range arguments {
		// The library knows best what to make of a count that is none.
		if t := argument.Type(ctx); types.IsBinaryType(t) || s.parameters[i] == number && !types.IsNumber(t) {
			return nil
		}
		if s.parameters[i] == text {
			texts = append(texts, argument)
		}
	}
	collation, _ := collationOf(ctx, texts)
	if s.compute != nil {
		s.result = types.CreateLongText(collation)
		return collatedScalar{s}
	}
	s.compute = func(values []any) any {
		if name == "instr" {
			values[0], values[1] = values[1], values[0]
		} else {
			// As the library's tests ask, LOCATE ignores case under every collation.
			values[0], values[1] = strings.ToLower(values[0].(string)), strings.ToLower(values[1].(string))
		}
		return locate(values, collation)
	}
	return s
}

// collationOf returns the collation under which some texts meet.
func collationOf(ctx *gms.Context, texts []gms.Expression) (gms.CollationID, byte) {
	collation, strength := ctx.GetCollation(), byte(numberStrength)
	for _, text := range texts {
		if own, ownStrength := gms.GetCoercibility(ctx, text); ownStrength < strength && own != gms.Collation_binary && isImplemented(own) {
			collation, strength = own, ownStrength
		}
	}
	return collation, strength
}

// isImplemented tells whether the library can make a type of a collation. It knows the others by name only, and panics.
func isImplemented(collation gms.CollationID) bool {
	return collation.Sorter() != nil && collation.CharacterSet().Encoder() != nil
}

// A collatedScalar is a text that has the collation of its arguments.
type collatedScalar struct{ *scalar }

func (c collatedScalar) CollationCoercibility(ctx *gms.Context) (gms.CollationID, byte) {
	return collationOf(ctx, c.arguments)
}

func (c collatedScalar) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return collatedScalar{&scalar{call{c.name, c.result, children}, c.parameters, c.compute}}, nil
}

func pad(values []any, before bool) any {
	text, length, filler := []rune(values[0].(string)), int(values[1].(int64)), []rune(values[2].(string))
	switch missing := length - len(text); {
	case length < 0:
		return nil
	case missing <= 0:
		return string(text[:length])
	case len(filler) == 0:
		return ""
	default:
		padding := strings.Repeat(string(filler), missing/len(filler)) + string(filler[:missing%len(filler)])
		if before {
			return padding + string(text)
		}
		return string(text) + padding
	}
}

func splice(values []any) any {
	text, position, length := []rune(values[0].(string)), values[1].(int64), values[2].(int64)
	if position < 1 || position > int64(len(text)) {
		return values[0]
	}
	rest := text[position-1:]
	if length < 0 || length > int64(len(rest)) {
		length = int64(len(rest))
	}
	return string(text[:position-1]) + values[3].(string) + string(rest[length:])
}

func locate(values []any, collation gms.CollationID) any {
	weigh := collation.Sorter()
	weights := func(value any) []rune {
		characters := []rune(value.(string))
		for i, character := range characters {
			characters[i] = weigh(character)
		}
		return characters
	}
	sought, text, from := weights(values[0]), weights(values[1]), int64(1)
	if len(values) > 2 {
		from = values[2].(int64)
	}
	for at := from - 1; from > 0 && at <= int64(len(text)-len(sought)); at++ {
		if slices.Equal(text[at:][:len(sought)], sought) {
			return at + 1
		}
	}
	return int64(0)
}

// groupReplacer is REGEXP_REPLACE. Without ICU the library takes $1 in a replacement literally.
type groupReplacer struct{ *function.RegexpReplace }

func (g groupReplacer) WithChildren(ctx *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	changed, err := g.RegexpReplace.WithChildren(ctx, children...)
	if err != nil {
		return nil, err
	}
	return groupReplacer{changed.(*function.RegexpReplace)}, nil
}

func (g groupReplacer) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	replacement, err := g.RText.Eval(ctx, row)
	if err != nil {
		return nil, err
	}
	if !strings.ContainsAny(textOf(replacement), `$\`) {
		return g.RegexpReplace.Eval(ctx, row)
	}
	values := []any{"", "", "", int64(1), int64(0), ""}
	kinds := []gms.Type{types.LongText, types.LongText, types.LongText, types.Int64, types.Int64, types.LongText}
	for i, argument := range g.Children() {
		value, err := argument.Eval(ctx, row)
		if err != nil || value == nil {
			return nil, err
		}
		if values[i], _, err = kinds[i].Convert(ctx, value); err != nil {
			return nil, err
		}
	}
	collation, _ := collationOf(ctx, g.Children()[:2])
	pattern, err := regexp.Compile(regexpFlags(collation, values[5].(string)) + values[1].(string))
	text, position := []rune(values[0].(string)), values[3].(int64)
	if err != nil || position < 1 || position > int64(len(text)) {
		// The library reports these, or has ICU and knows the syntax.
		return g.RegexpReplace.Eval(ctx, row)
	}
	replaced, err := replaceGroups(pattern, string(text[position-1:]), values[2].(string), values[4].(int64))
	return string(text[:position-1]) + replaced, err
}

func regexpFlags(collation gms.CollationID, given string) (flags string) {
	if at := strings.LastIndexAny(given, "ci"); at >= 0 && given[at] == 'i' || at < 0 && strings.HasSuffix(collation.Name(), "_ci") {
		flags += "(?i)"
	}
	if strings.Contains(given, "m") {
		flags += "(?m)"
	}
	if strings.Contains(given, "n") {
		flags += "(?s)"
	}
	return flags
}

var replacementPart = regexp.MustCompile(`(?s)\\.?|\$\d?|[^\\$]+`)

// replaceGroups replaces one occurrence of a pattern, or all for 0.
func replaceGroups(pattern *regexp.Regexp, text, replacement string, occurrence int64) (string, error) {
	var replaced strings.Builder
	parts, copied := replacementPart.FindAllString(replacement, -1), 0
	for i, match := range pattern.FindAllStringSubmatchIndex(text, -1) {
		if occurrence > 0 && int64(i+1) != occurrence {
			continue
		}
		replaced.WriteString(text[copied:match[0]])
		copied = match[1]
		for _, part := range parts {
			if part[0] == '$' {
				if len(part) == 1 || int(part[1]-'0') > pattern.NumSubexp() {
					return "", sqlerror.New(sqlerror.NoSuchGroup, "The replacement has '%s', which is no group of the regular expression", part)
				}
				group := match[2*(part[1]-'0'):]
				part = text[max(group[0], 0):max(group[1], 0)]
			} else {
				part = strings.TrimPrefix(part, backslash)
			}
			if replaced.WriteString(part); replaced.Len() > longestValue {
				return "", sqlerror.New(sqlerror.ResultTooLong, "Result of regexp_replace() would be larger than max_allowed_packet (%d)", longestValue)
			}
		}
	}
	return replaced.String() + text[copied:], nil
}
