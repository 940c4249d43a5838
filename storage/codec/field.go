package codec

import (
	"bytes"
	"cmp"
	"math"
	"unicode/utf8"
)

// Field is a column's value as it is stored. The zero Field is NULL.
type Field struct {
	shape, number uint64
	body          []byte
}

// IsNull tells whether the field is NULL.
func (f Field) IsNull() bool { return f.shape == shapeNull }

// Int64 is the value of a Signed column.
func (f Field) Int64() int64 { return int64(f.number>>1) ^ -int64(f.number&1) }

// Uint64 is the value of an Unsigned column.
func (f Field) Uint64() uint64 { return f.number }

// Bytes is the value of a Text or Bytes column. It must not be changed.
func (f Field) Bytes() []byte { return f.body }

// Clone returns a field that points into nothing else.
func (f Field) Clone() Field { return Field{f.shape, f.number, bytes.Clone(f.body)} }

// FieldOf returns the field for a string in a Text column, or for an int64 that a Signed or Unsigned column can hold.
func (c *Column) FieldOf(value any) Field {
	number, isNumber := value.(int64)
	switch {
	case !isNumber:
		return Field{shape: shapeBytes, body: []byte(value.(string))}
	case c.Kind == Signed:
		number = number<<1 ^ number>>63
	}
	return Field{shape: shapeVarint, number: uint64(number)}
}

// Narrow gives a number that a Signed or Unsigned column can hold the column's Go type.
func (c *Column) Narrow(number int64) any {
	if c.Kind == Signed {
		return c.narrowSigned(number)
	}
	return c.narrowUnsigned(uint64(number))
}

// Compare orders two fields of a Signed, Unsigned or Text column as their keys are ordered.
func (c *Column) Compare(a, b Field) int {
	switch {
	case a.IsNull() || b.IsNull():
		return cmp.Compare(a.shape, b.shape)
	case c.Kind == Signed:
		return cmp.Compare(a.Int64(), b.Int64())
	case c.Kind == Unsigned:
		return cmp.Compare(a.number, b.number)
	}
	left, right := a.body, b.body
	for len(left) > 0 && len(right) > 0 {
		first, firstLength := c.weigh(left)
		second, secondLength := c.weigh(right)
		if first != second {
			return cmp.Compare(first, second)
		}
		left, right = left[firstLength:], right[secondLength:]
	}
	return cmp.Compare(len(left), len(right))
}

// Abbreviate returns a number for a field that Compare takes, such that of two fields the one with the lesser number
// is less. Equal numbers say nothing.
func (c *Column) Abbreviate(f Field) uint64 {
	switch {
	case f.IsNull() || c.Kind == Unsigned:
		return f.number
	case c.Kind == Signed:
		return uint64(f.Int64()) ^ signBit
	}
	var short uint64
	for text, shift := f.body, 48; len(text) > 0 && shift >= 0; shift -= 16 {
		weight, length := c.weigh(text)
		if short |= uint64(min(weight, math.MaxUint16)) << shift; weight >= math.MaxUint16 {
			break
		}
		text = text[length:]
	}
	return short
}

// weigh returns the weight of the first character of a text, and its length.
func (c *Column) weigh(text []byte) (weight uint32, length int) {
	if text[0] < utf8.RuneSelf {
		return uint32(c.ascii[text[0]]), 1
	}
	character, length := utf8.DecodeRune(text)
	return uint32(c.collation.Sorter()(character)), length
}
