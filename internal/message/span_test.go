package message

import (
	"bytes"
	"slices"
	"testing"
)

// keysUpTo lists, in order, all keys of at most the given length over the bytes that matter at the edges.
func keysUpTo(length int) [][]byte {
	keys := [][]byte{{}}
	for i := 0; len(keys[i]) < length; i++ {
		for _, b := range []byte{0, 1, 0xff} {
			keys = append(keys, append(bytes.Clone(keys[i]), b))
		}
	}
	slices.SortFunc(keys, bytes.Compare)
	return keys
}

// Spans have bounds of up to two bytes, so keys of up to three tell any two of them apart.
func TestSpansBehaveAsSetsOfKeys(t *testing.T) {
	bounds, keys := keysUpTo(2), keysUpTo(3)
	sets := map[*Span]uint64{}
	for i, start := range bounds {
		for j, end := range bounds[i:] {
			span := &Span{Start: start, End: end}
			if j == 0 {
				span = Point(start)
			}
			for k, key := range keys {
				inside := bytes.Equal(key, start) || bytes.Compare(start, key) < 0 && bytes.Compare(key, end) < 0
				if inside {
					sets[span] |= 1 << k
				}
				before := sets[span] != 0 && !inside
				if span.Contains(key) != inside || span.Before(key) != before || (bytes.Compare(key, span.Limit()) >= 0) != before {
					t.Errorf("%v misjudges %q", span, key)
				}
			}
		}
	}
	for a, inA := range sets {
		for b, inB := range sets {
			if a.Overlaps(b) != (inA&inB != 0) || a.Covers(b) != (inA&inB == inB) {
				t.Errorf("%v and %v: Overlaps is %v, Covers is %v", a, b, a.Overlaps(b), a.Covers(b))
			}
		}
	}
}

func TestPrefixedHoldsExactlyTheKeysWithThePrefix(t *testing.T) {
	for _, prefix := range keysUpTo(2) {
		if bytes.Count(prefix, []byte{0xff}) == len(prefix) {
			continue
		}
		for _, key := range keysUpTo(3) {
			if Prefixed(prefix).Contains(key) != bytes.HasPrefix(key, prefix) {
				t.Errorf("prefix %q misjudges %q", prefix, key)
			}
		}
	}
}

func TestAfterLeavesItsArgumentAlone(t *testing.T) {
	both := []byte("ab")
	if after := After(both[:1]); string(after) != "a\x00" || string(both) != "ab" {
		t.Errorf("got %q, and the buffer is %q", after, both)
	}
}
