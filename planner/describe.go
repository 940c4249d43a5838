package planner

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/apd/v3"
	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/sqltypes"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage/codec"
)

// FragmentName names a fragment after its partition, or as in "email.g0" after its global index.
func FragmentName(table *catalog.Table, fragment id.Fragment) string {
	is := func(f *catalog.Fragment) bool { return f.ID == fragment }
	if at := slices.IndexFunc(table.Fragments, is); at >= 0 {
		return table.PartitionName(at)
	}
	for _, index := range table.Indexes {
		if at := slices.IndexFunc(index.Fragments, is); at >= 0 {
			return fmt.Sprintf("%s.g%d", index.Name, at)
		}
	}
	return ""
}

// DescribeSpan returns the index that a span of the table's keys lies in, and the span as SQL values: "7, 'a'" for
// one key, and "[7 .. 9]" or "(7 .. +inf)" for a range, where a round bracket leaves the bound out.
func (t *Table) DescribeSpan(span *message.Span) (index, keys string) {
	if len(span.Start) <= catalog.PrefixLength {
		return "", "table"
	}
	number, _ := binary.Uvarint(span.Start[catalog.PrefixLength:])
	at := slices.IndexFunc(t.Keys, func(i *Index) bool { return uint64(i.ID) == number })
	if at < 0 {
		return "", fmt.Sprintf("0x%x", span.Start[catalog.PrefixLength:])
	}
	columns := t.Keys[at].Columns
	if at > 0 {
		columns = slices.Concat(columns, t.Keys[0].Columns)
	}
	start, afterStart := t.describeBound(columns, keyValues(span.Start))
	if span.IsPoint() {
		return t.Keys[at].Name, start
	}
	var end string
	var afterEnd bool
	if bytes.HasPrefix(span.End, KeyPrefix(catalog.FragmentOf(span.Start), t.Keys[at].ID)) {
		end, afterEnd = t.describeBound(columns, keyValues(span.End))
	}
	switch {
	case start == "":
		start = "(-inf"
	case afterStart:
		start = "(" + start
	default:
		start = "[" + start
	}
	switch {
	case end == "":
		end = "+inf)"
	case afterEnd:
		end += "]"
	default:
		end += ")"
	}
	return t.Keys[at].Name, start + " .. " + end
}

// describeBound decodes as many values as it can, and tells whether the bound lies after the keys that start so.
func (t *Table) describeBound(columns []int, key []byte) (text string, after bool) {
	var words []string
	for _, column := range columns {
		encoder := t.Codecs[column]
		value, rest, err := encoder.DecodeKey(key)
		if err != nil && len(key) > 1 {
			// The bound may be a value's key with its last byte raised.
			lowered := append(bytes.Clone(key[:len(key)-1]), key[len(key)-1]-1)
			value, _, err = encoder.DecodeKey(append(lowered, bytes.Repeat([]byte{0xff}, 32)...))
			rest = aboveKey
		}
		if err != nil {
			break
		}
		words, key = append(words, literal(encoder, value)), rest
	}
	return strings.Join(words, ", "), len(key) > 0 && !bytes.Equal(key, valueKey)
}

// literal writes a value as it would stand in a statement.
func literal(column *codec.Column, value any) string {
	text := plainText(column, value)
	if kind := column.Type.Type(); value == nil || column.Kind == codec.Bytes || column.Kind < codec.Text && kind != sqltypes.Enum {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}

func plainText(column *codec.Column, value any) string {
	switch v := value.(type) {
	case nil:
		return "NULL"
	case []byte:
		return fmt.Sprintf("0x%X", v)
	case *apd.Decimal:
		return v.Text('f')
	case time.Time:
		if column.Type.Type() == sqltypes.Date && v.Equal(v.Truncate(24*time.Hour)) {
			return v.Format(time.DateOnly)
		}
		return v.Format("2006-01-02 15:04:05.999999")
	}
	if enum, ok := column.Type.(sql.EnumType); ok {
		position, _ := codec.Uint64(value)
		if name, ok := enum.At(int(position)); ok {
			return name
		}
	}
	return fmt.Sprint(value)
}
