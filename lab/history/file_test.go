package history

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
)

func written(t testing.TB, h *History) string {
	var text bytes.Buffer
	if err := h.Write(&text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestFileKeepsEverythingHoweverItIsLaidOut(t *testing.T) {
	h := generator{rand.New(rand.NewPCG(1, 0)), 5, 10}.history(50)
	h.Seed, h.Command, h.SkipRealTime, h.Events = 1<<63+1, "plenum verify", true, []Event{{5, "killed site 1"}}
	text := written(t, h)
	for _, variant := range []string{text, strings.ReplaceAll(text, "\n", "\r\n\r\n"), strings.ReplaceAll(text, `,"`, ",\n\t\""), strings.TrimSpace(text)} {
		if got, err := Parse([]byte(variant)); err != nil || !reflect.DeepEqual(got, h) {
			t.Errorf("got another history, or %v, from:\n%.200s", err, variant)
		}
	}
}

func TestDamagedFilesAreRefusedWithThePlace(t *testing.T) {
	text := written(t, historyOf(Append, ok(push(1, 1)), ok(read(1, 1))))
	lines := strings.SplitAfter(text, "\n")
	for damaged, want := range map[string]string{
		lines[0] + lines[1]:                            "announces 2 transactions but has 1",
		text[:len(text)-9]:                             "the history ends too early",
		strings.Replace(text, `"id":2`, `"id"?2`, 1):   "line 3, column 6: invalid character '?'",
		strings.Replace(text, `"id":2`, `"id":"2"`, 1): `line 3, column 9: the field "id" cannot be a JSON string`,
		strings.Replace(text, `"rows"`, `"rose"`, 1):   `line 3, column 1: json: unknown field "rose"`,
		strings.Replace(text, `tory":1`, `tory":2`, 1): "has format 2",
		`{"name": "something else"}`:                   "not a history",
	} {
		if _, err := Parse([]byte(damaged)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(written(f, generator{rand.New(rand.NewPCG(1, 0)), 3, 10}.history(4)))
	f.Add(written(f, historyOf(Register, ok(set(1)), at(2, read(0)))))
	f.Add(written(f, historyOf(Bank, ok(Op{Kind: Transfer, To: 1, Value: 5}), final(balances(-5, 5), Op{Kind: Receipts}))))
	f.Fuzz(func(t *testing.T, text string) {
		h, err := Parse([]byte(text))
		if err != nil {
			return
		}
		again, err := Parse([]byte(written(t, h)))
		if err != nil {
			t.Fatalf("a history that was read cannot be read again: %v", err)
		}
		report, err := Check(h)
		if err == nil && report.Describe(h, true) != mustCheck(t, again).Describe(again, true) {
			t.Error("saving the history changed its report")
		}
	})
}
