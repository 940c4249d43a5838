package schedule

import (
	"errors"
	"strings"
	"testing"
)

func mustParse(t testing.TB, text string) *Schedule {
	t.Helper()
	s, err := Parse(text)
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return s
}

// canonical writes a schedule without the names of its sites.
func canonical(s *Schedule) string {
	var lines []string
	for _, at := range s.sites {
		var words []string
		for _, o := range at.operations {
			words = append(words, s.text(o))
		}
		lines = append(lines, strings.Join(words, " "))
	}
	return strings.Join(lines, "\n")
}

func TestSpellingDoesNotMatter(t *testing.T) {
	const want = "r1[x] w12[x] c12\nw1[y] a1"
	for _, text := range []string{
		want,
		"R1(X), W12(x), C12\r\nW1(Y), A1\r\n",
		"\ufeffr1[x]w12[x]c12\rw1[y]a1",
		"\n  r 1 [ x ]\tw12 (x) ,, c12\n\n w1[y]; a1.  \n",
		"Site 1: r1[x] w12[x] c12\nsite 2 : w1[y] a1",
		"A: r1[x]\nB: w1[y] a1\na: w12[x] c12",
		"1: r1[x]; w12[x]; c12; 2: w1[y] a1",
		"# a comment\nS1 = r₁(x)\u00a0w₁₂(x) → c_12 # another: r9[z]\nidle:\nwrite1[y] abort1",
	} {
		if got := canonical(mustParse(t, text)); got != want {
			t.Errorf("%q was read as %q", text, got)
		}
	}
}

func TestMistakesHaveTheirPosition(t *testing.T) {
	for text, want := range map[string]string{
		"r1[x] q2[x]":                     `line 1, column 7: "q" is no operation`,
		"\ufeffr1[x]\r\n\r\nZürich: w[x]": "line 3, column 10: expected the transaction's number, but found '['",
		"r1[x":                            "line 1, column 5: expected a closing bracket, but the line ends",
		"r1 w2[x]":                        "line 1, column 4: expected an item in brackets",
		"r1[]":                            "line 1, column 4: expected the item's name",
		"c1[x]":                           "line 1, column 3: expected an operation",
		"w1[x] c1 r1[x]":                  "line 1, column 10: T1 has already ended here with c1",
		"a7 c7":                           "line 1, column 4: T7 has already ended here with a7",
		"r1[\xe9]":                        "line 1, column 4: expected the item's name, but found bytes that are not UTF-8",
		"r12345678901234567890[x]":        "line 1, column 2: a transaction's number",
		strings.Repeat("r1[x]", 2001):     "line 1, column 10001: a schedule may have at most 2000",
		" \n# nothing\nA:":                "the schedule is empty",
	} {
		if _, err := Parse(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("r1[x] w2[x] c2 a1")
	f.Add("\ufeffA: W₁(x), r2(y); B = w2[x] c2 # note\r\nr1[x")
	f.Add("w1[a] r3[a] w3[b] r2[b] c1\nr2[c] w4[d] r1[d] w2[e] r4[e] a1")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := Parse(text)
		if mistake, located := errors.AsType[*Mistake](err); located && (mistake.Line < 1 || mistake.Column < 1 || mistake.Line+mistake.Column > len(text)+2) {
			t.Fatalf("%v lies outside the text", mistake)
		}
		if err != nil {
			return
		}
		if again := canonical(mustParse(t, canonical(s))); again != canonical(s) {
			t.Fatalf("%q was read again as %q", canonical(s), again)
		}
		if a := s.Analyze(); strings.Contains(a.DOT(), "color=red") != strings.Contains(a.String(), "\nCycle: ") {
			t.Fatalf("the report and the drawing disagree:\n%s%s", a, a.DOT())
		}
	})
}
