package adapter

import (
	"strings"
	"unicode/utf8"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/planner"
)

const backslash = `\`

// amendLike has a pattern's escapes mean what they do in MySQL. The analyzer turns a LIKE into comparisons with the
// pattern as it stands, which is wrong for one with an escape, and for an ENUM. It leaves one with ESCAPE alone.
func amendLike(ctx *gms.Context, like *expression.Like) {
	if types.IsBinaryType(like.RightChild.Type(ctx)) && types.IsTextOnly(like.LeftChild.Type(ctx)) {
		like.LeftChild = expression.NewBinary(like.LeftChild)
	}
	if like.Escape == nil && types.IsTextOnly(like.LeftChild.Type(ctx)) && lacksEscapes(like.RightChild) {
		return
	}
	escape, pattern := like.Escape, spelled(ctx, like.RightChild)
	like.LeftChild, like.Escape = spelled(ctx, like.LeftChild), expression.NewLiteral(backslash, types.LongText)
	like.RightChild = &mapped{pattern, pattern.Type(ctx), func(ctx *gms.Context, value any) (any, error) {
		character, err := escapeOf(ctx, escape)
		if text := textOf(value); text != "" && err == nil {
			return withBackslashes(text, character), nil
		}
		return value, err
	}}
}

// lacksEscapes tells whether a pattern is known to have no backslash.
func lacksEscapes(pattern gms.Expression) bool {
	switch e := pattern.(type) {
	case *expression.Literal:
		return !strings.Contains(textOf(e.Value()), backslash)
	case *function.Concat, *watchedArgument, *expression.CollatedExpression:
		return all(e.Children(), lacksEscapes)
	}
	return false
}

// escapeOf returns the character of an ESCAPE clause, which may be none.
func escapeOf(ctx *gms.Context, clause gms.Expression) (string, error) {
	if clause == nil {
		return backslash, nil
	}
	value, err := clause.Eval(ctx, nil)
	if err != nil || value == nil {
		return backslash, err
	}
	character, _, err := types.ConvertToCollatedString(ctx, value, clause.Type(ctx))
	if utf8.RuneCountInString(character) > 1 {
		return "", gms.ErrInvalidArgument.New("ESCAPE")
	}
	return character, err
}

// withBackslashes rewrites a pattern for the backslash as its escape. An escape at the very end stands for itself.
func withBackslashes(pattern, escape string) string {
	var rewritten strings.Builder
	for at := 0; at < len(pattern); at++ {
		escaped := escape != "" && strings.HasPrefix(pattern[at:], escape)
		if escaped && at+len(escape) < len(pattern) {
			at += len(escape)
		}
		if escaped || pattern[at] == backslash[0] {
			rewritten.WriteString(backslash)
		}
		rewritten.WriteByte(pattern[at])
	}
	return rewritten.String()
}

// fromPrefix bounds a column by the characters before a pattern's first wildcard, for a LIKE that amendLike has kept from
// the analyzer.
func (r *read) fromPrefix(ctx *gms.Context, like *expression.Like) planner.Condition {
	column := r.column(like.LeftChild)
	if _, amended := like.RightChild.(*mapped); !amended || column < 0 || !types.IsTextOnly(like.LeftChild.Type(ctx)) {
		return planner.Condition{}
	}
	value, _ := r.constant(ctx, like.RightChild)
	pattern, _ := value.(string)
	var prefix strings.Builder
	for at := 0; at < len(pattern) && pattern[at] != '%' && pattern[at] != '_'; at++ {
		if pattern[at] == backslash[0] {
			at++
		}
		prefix.WriteByte(pattern[at])
	}
	if prefix.Len() == 0 || !comparesAsKey(ctx, r.table.definition.Codecs[column], like.RightChild) {
		return planner.Condition{}
	}
	return r.table.definition.Compare(column, planner.GreaterOrEqual, prefix.String())
}
