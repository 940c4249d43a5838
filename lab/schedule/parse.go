package schedule

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// maxOperations bounds the analysis, which looks at every pair of operations.
	maxOperations = 2000
	maxDigits     = 9
)

var actions = map[string]action{
	"r": read, "read": read, "w": write, "write": write, "c": commit, "commit": commit, "a": abort, "abort": abort,
}

// Mistake is an error in the text of a schedule. Lines and columns count from 1, and columns count characters.
type Mistake struct {
	Line, Column int
	Problem      string
}

func (m *Mistake) Error() string {
	return fmt.Sprintf("line %d, column %d: %s", m.Line, m.Column, m.Problem)
}

type parser struct {
	schedule   Schedule
	operations int

	lineNumber int
	line       []rune
	position   int
}

// Parse reads a schedule. Each line is a site, and may begin with the site's name and a colon; lines with the same
// name continue each other. Letter case, spacing, commas and the kind of brackets do not matter, and # begins a comment.
func Parse(text string) (*Schedule, error) {
	p := &parser{}
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimPrefix(text, "\ufeff"))
	for line := range strings.SplitSeq(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		p.lineNumber, p.line, p.position = p.lineNumber+1, []rune(line), 0
		if err := p.parseLine(); err != nil {
			return nil, err
		}
	}
	if p.operations == 0 {
		return nil, errors.New("the schedule is empty; write one like r1[x] w2[x] c2 a1")
	}
	p.schedule.sites = slices.DeleteFunc(p.schedule.sites, func(at *site) bool { return len(at.operations) == 0 })
	p.renumber()
	return &p.schedule, nil
}

func (p *parser) parseLine() error {
	var at *site
	for mayName := true; ; {
		for isSeparator(p.peek()) {
			mayName = mayName || p.peek() == ';'
			p.position++
		}
		if p.position == len(p.line) {
			return nil
		}
		if name, found := p.siteName(mayName); found {
			at, mayName = p.site(name), false
			continue
		}
		if at == nil {
			at = p.site(fmt.Sprintf("line %d", p.lineNumber))
		}
		if err := p.parseOperation(at); err != nil {
			return err
		}
		mayName = false
	}
}

// isSpace includes the invisible characters that come along with pasted text.
func isSpace(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || r == '\x1a' }

func isSeparator(r rune) bool { return isSpace(r) || strings.ContainsRune(",;.→", r) }

func isNamePart(r rune) bool {
	return unicode.IsLetter(r) || unicode.IsNumber(r) || unicode.IsMark(r) || strings.ContainsRune("_.'-", r)
}

const endOfLine = -1

func (p *parser) peek() rune {
	if p.position == len(p.line) {
		return endOfLine
	}
	return p.line[p.position]
}

func (p *parser) take(wanted func(rune) bool) string {
	start := p.position
	for p.position < len(p.line) && wanted(p.peek()) {
		p.position++
	}
	return string(p.line[start:p.position])
}

// siteName consumes a name and its colon or equals sign, if they come next and may.
func (p *parser) siteName(allowed bool) (string, bool) {
	if !allowed {
		return "", false
	}
	start := p.position
	name := p.take(func(r rune) bool { return isNamePart(r) || isSpace(r) })
	if name == "" || p.peek() != ':' && p.peek() != '=' {
		p.position = start
		return "", false
	}
	p.position++
	return strings.Join(strings.FieldsFunc(name, isSpace), " "), true
}

func (p *parser) site(name string) *site {
	for _, at := range p.schedule.sites {
		if strings.EqualFold(strings.ReplaceAll(at.name, " ", ""), strings.ReplaceAll(name, " ", "")) {
			return at
		}
	}
	// Sites without operations are dropped here, so that their number is bounded too.
	p.schedule.sites = slices.DeleteFunc(p.schedule.sites, func(at *site) bool { return len(at.operations) == 0 })
	at := &site{name: name, ends: map[int]int{}}
	p.schedule.sites = append(p.schedule.sites, at)
	return at
}

// parseOperation leaves the transaction's number where its index belongs, until renumber.
func (p *parser) parseOperation(at *site) (err error) {
	start := p.position
	word := p.take(unicode.IsLetter)
	o := operation{action: actions[strings.ToLower(word)]}
	if word == "" {
		return p.expected("an operation such as r1[x], w1[x], c1 or a1")
	}
	if o.action == 0 {
		return p.mistake(start, "%.20q is no operation; write r1[x], w1[x], c1 or a1", word)
	}
	if o.transaction, err = p.number(); err != nil {
		return err
	}
	if o.accesses() {
		if o.item, err = p.item(); err != nil {
			return err
		}
	}
	if end, ended := at.ends[o.transaction]; ended {
		return p.mistake(start, "T%d has already ended here with %c%[1]d", o.transaction, at.operations[end].action)
	}
	if p.operations++; p.operations > maxOperations {
		return p.mistake(start, "a schedule may have at most %d operations", maxOperations)
	}
	if !o.accesses() {
		at.ends[o.transaction] = len(at.operations)
	}
	at.operations = append(at.operations, o)
	return nil
}

// number reads plain or subscript digits.
func (p *parser) number() (int, error) {
	p.take(func(r rune) bool { return isSpace(r) || r == '_' })
	start, number := p.position, 0
	digits := p.take(func(r rune) bool { return '0' <= r && r <= '9' || '₀' <= r && r <= '₉' })
	if digits == "" {
		return 0, p.expected("the transaction's number")
	}
	if p.position-start > maxDigits {
		return 0, p.mistake(start, "a transaction's number may have at most %d digits", maxDigits)
	}
	for _, digit := range digits {
		if digit >= '₀' {
			digit += '0' - '₀'
		}
		number = 10*number + int(digit-'0')
	}
	return number, nil
}

func (p *parser) item() (string, error) {
	if p.take(isSpace); p.peek() != '[' && p.peek() != '(' {
		return "", p.expected("an item in brackets, such as [x]")
	}
	p.position++
	p.take(isSpace)
	item := p.take(isNamePart)
	if item == "" {
		return "", p.expected("the item's name")
	}
	if p.take(isSpace); p.peek() != ']' && p.peek() != ')' {
		return "", p.expected("a closing bracket")
	}
	p.position++
	return strings.ToLower(item), nil
}

func (p *parser) expected(what string) error {
	switch p.peek() {
	case endOfLine:
		return p.mistake(p.position, "expected %s, but the line ends", what)
	case utf8.RuneError, 0:
		return p.mistake(p.position, "expected %s, but found bytes that are not UTF-8 text; save the file as UTF-8", what)
	}
	return p.mistake(p.position, "expected %s, but found %q", what, p.peek())
}

func (p *parser) mistake(position int, format string, arguments ...any) error {
	return &Mistake{p.lineNumber, position + 1, fmt.Sprintf(format, arguments...)}
}

// renumber replaces the transactions' numbers by indexes.
func (p *parser) renumber() {
	used := map[int]bool{}
	for _, at := range p.schedule.sites {
		for _, o := range at.operations {
			used[o.transaction] = true
		}
	}
	p.schedule.numbers = slices.Sorted(maps.Keys(used))
	for _, at := range p.schedule.sites {
		clear(at.ends)
		for position := range at.operations {
			o := &at.operations[position]
			if o.transaction, _ = slices.BinarySearch(p.schedule.numbers, o.transaction); !o.accesses() {
				at.ends[o.transaction] = position
			}
		}
	}
}
