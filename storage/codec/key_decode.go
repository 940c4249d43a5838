package codec

import (
	"bytes"
	"encoding/binary"
	"math"
	"sync"
	"time"
	"unicode"

	"github.com/cockroachdb/apd/v3"
	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
)

// SkipKey returns what follows the first value of key.
func (c *Column) SkipKey(key []byte) ([]byte, error) {
	if len(key) == 0 || key[0] > ValueMark || !c.Ordered() {
		return nil, ErrCorrupt
	}
	body, length := key[1:], 0
	switch {
	case key[0] == NullMark:
	case len(body) == 0:
		return nil, ErrCorrupt
	case c.Kind == Decimal:
		digits := int(body[0]) - decimalZero
		length = 1 + max(digits, -digits)
	case c.Kind == Text:
		for length < len(body) && body[length] != 0 {
			length += weightLength(body[length])
		}
		length++
	case c.Kind == Bytes:
		if length = bytes.Index(body, []byte{0, 1}) + 2; length < 2 {
			return nil, ErrCorrupt
		}
	default:
		length = 8
	}
	if length > len(body) {
		return nil, ErrCorrupt
	}
	return body[length:], nil
}

// DecodeKey returns the first value of key and what follows it. Of the texts that are equal under the column's
// collation it picks one, so its result is for people to read.
func (c *Column) DecodeKey(key []byte) (value any, rest []byte, err error) {
	if rest, err = c.SkipKey(key); err != nil || key[0] == NullMark {
		return nil, rest, err
	}
	body := key[1 : len(key)-len(rest)]
	switch c.Kind {
	case Decimal:
		return c.decodeDecimalKey(body), rest, nil
	case Text:
		return c.decodeText(body[:len(body)-1]), rest, nil
	case Bytes:
		return bytes.ReplaceAll(body[:len(body)-2], []byte{0, 0xff}, []byte{0}), rest, nil
	}
	word := binary.BigEndian.Uint64(body)
	switch {
	case c.Kind == Unsigned:
		return word, rest, nil
	case c.Kind == Float && word&signBit == 0:
		return math.Float64frombits(^word), rest, nil
	case c.Kind == Float:
		return math.Float64frombits(word ^ signBit), rest, nil
	case c.Kind == Moment:
		return time.UnixMicro(int64(word ^ signBit)).UTC(), rest, nil
	case c.Kind == Duration:
		return types.Timespan(word ^ signBit), rest, nil
	}
	return int64(word ^ signBit), rest, nil
}

func (c *Column) decodeDecimalKey(body []byte) *apd.Decimal {
	v := &apd.Decimal{Exponent: -c.scale, Negative: body[0] < decimalZero}
	magnitude := bytes.Clone(body[1:])
	if v.Negative {
		for i := range magnitude {
			magnitude[i] = ^magnitude[i]
		}
	}
	v.Coeff.SetBytes(magnitude)
	return v
}

func weightLength(first byte) int {
	switch {
	case first < 0x80:
		return 1
	case first < 0xc0:
		return 2
	case first < 0xe0:
		return 3
	}
	return 5
}

func (c *Column) decodeText(body []byte) string {
	characters := charactersByWeight(c.collation)
	var text []rune
	for len(body) > 0 {
		length := weightLength(body[0])
		weight := uint32(body[0] & 0x1f)
		switch length {
		case 1:
			weight = uint32(body[0]) - 1
		case 2:
			weight = uint32(body[0] & 0x3f)
		}
		for _, b := range body[1:length] {
			weight = weight<<8 | uint32(b)
		}
		character, known := characters[int32(weight)]
		if !known {
			character = unicode.ReplacementChar
		}
		text, body = append(text, character), body[length:]
	}
	return string(text)
}

var inverses = struct {
	sync.Mutex
	byCollation map[sql.CollationID]map[int32]rune
}{byCollation: map[sql.CollationID]map[int32]rune{}}

// charactersByWeight inverts a collation on the first two planes of Unicode, preferring low and lower-case characters.
func charactersByWeight(collation sql.CollationID) map[int32]rune {
	inverses.Lock()
	defer inverses.Unlock()
	characters := inverses.byCollation[collation]
	if characters == nil {
		characters = map[int32]rune{}
		weigh := collation.Sorter()
		for character := range rune(0x20000) {
			weight := weigh(character)
			if first, taken := characters[weight]; !taken || unicode.ToLower(first) == character {
				characters[weight] = character
			}
		}
		inverses.byCollation[collation] = characters
	}
	return characters
}
