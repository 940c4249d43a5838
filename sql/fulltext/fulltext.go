// Package fulltext decides which rows a MATCH ... AGAINST finds, and how relevant they are, as InnoDB does by default.
//
// A word is a run of letters, digits and underscores, of 3 to 84 characters, that is no stopword. Words are equal if
// their collation says so. A row's relevance is the sum, over the words that it matches, of how often it has the word
// times the square of log10(all rows / rows with the word).
package fulltext

import (
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

const shortestWord, longestWord = 3, 84

// stopwords are those of InnoDB that are long enough to matter.
var stopwords = strings.Fields("about are com for from how that the this was what when where who will with und www")

func inWord(r rune) bool {
	return r == '_' || unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark)
}

func searchable(text string) bool {
	length := utf8.RuneCountInString(text)
	return length >= shortestWord && length <= longestWord && !slices.Contains(stopwords, strings.ToLower(text))
}

// A word is the weights of its characters.
type word struct {
	weights    []int32
	searchable bool
}

func (w word) equal(other word) bool { return slices.Equal(w.weights, other.weights) }

func (s *Search) words(text string) (words []word) {
	for each := range strings.FieldsFuncSeq(text, func(r rune) bool { return !inWord(r) }) {
		w := word{searchable: searchable(each)}
		for _, r := range each {
			w.weights = append(w.weights, s.weigh(r))
		}
		words = append(words, w)
	}
	return words
}

// A term is a word, the start of one, a phrase or a group of terms.
type term struct {
	required, excluded bool
	words              []word
	prefix             bool
	group              []*term
	// rows counts the rows that have the term.
	rows int
}

// Search is what a query looks for.
type Search struct {
	weigh sql.CollationSorter
	root  term
	// leaves are the terms that are no groups.
	leaves []*term
	rows   int
}

const maxGroupDepth = 32

// Parse reads the text after AGAINST. Outside boolean mode, only quotes have a meaning in it.
func Parse(text string, boolean bool, collation sql.CollationID) (*Search, error) {
	s := &Search{weigh: collation.Sorter()}
	errSyntax := sqlerror.New(mysql.ERParseError, "syntax error in the full-text search '%.80s'", text)
	open, next := []*term{&s.root}, &term{}
	add := func() {
		group := open[len(open)-1]
		group.group, next = append(group.group, next), &term{}
	}
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == '"':
			phrase, _, _ := strings.Cut(text[1:], `"`)
			next.words, size = s.words(phrase), min(len(phrase)+2, len(text))
			if next.words == nil {
				next = &term{} // An operator before an empty phrase goes with it, as it does with a stopword.
			}
			// A phrase starts at its first searchable word.
			next.words = next.words[max(slices.IndexFunc(next.words, func(w word) bool { return w.searchable }), 0):]
		case inWord(r):
			size = len(text) - len(strings.TrimLeftFunc(text, inWord))
			next.words, next.prefix = s.words(text[:size]), boolean && strings.HasPrefix(text[size:], "*")
		case !boolean:
		case strings.ContainsRune("~<>@", r):
			return nil, sqlerror.Unsupported("the operators ~ < > and @ in a full-text search")
		case (r == '+' || r == '-' || r == ')') && (next.required || next.excluded), r == ')' && len(open) == 1, r == '(' && len(open) > maxGroupDepth:
			return nil, errSyntax
		case r == '+' || r == '-':
			next.required, next.excluded = r == '+', r == '-'
		case r == '(':
			group := next
			add()
			open = append(open, group)
		case r == ')':
			open = open[:len(open)-1]
		}
		if text = text[size:]; len(next.words) > 0 && (next.prefix || next.words[0].searchable) {
			s.leaves = append(s.leaves, next)
			add()
		} else if next.words != nil {
			next = &term{}
		}
	}
	if len(open) > 1 || next.required || next.excluded {
		return nil, errSyntax
	}
	return s, nil
}

// Row is the words of each of a row's searched columns.
type Row [][]word

// Read finds the words in a row's texts.
func (s *Search) Read(texts []string) Row {
	row := make(Row, len(texts))
	for i, text := range texts {
		row[i] = s.words(text)
	}
	return row
}

// occurrences counts where a row has a term that is no group.
func (t *term) occurrences(row Row) (count int) {
	sought := t.words[0].weights
	for _, column := range row {
		for at, w := range column {
			starts := t.prefix && w.searchable && len(w.weights) >= len(sought) && slices.Equal(w.weights[:len(sought)], sought)
			if starts || !t.prefix && slices.EqualFunc(column[at:min(at+len(t.words), len(column))], t.words, word.equal) {
				count++
			}
		}
	}
	return count
}

// Count must be called for each row of the table before Relevance is for any.
func (s *Search) Count(row Row) {
	s.rows++
	for _, leaf := range s.leaves {
		if leaf.occurrences(row) > 0 {
			leaf.rows++
		}
	}
}

// Relevance is 0 for a row that is not found, and positive for one that is.
func (s *Search) Relevance(row Row) float32 { return float32(s.relevance(&s.root, row)) }

func (s *Search) relevance(t *term, row Row) (sum float64) {
	if t.words != nil {
		// A word that is in every row still counts a little.
		rarity := math.Log10(max(float64(s.rows)/float64(max(t.rows, 1)), 1.0001))
		return float64(t.occurrences(row)) * rarity * rarity
	}
	for _, member := range t.group {
		own := s.relevance(member, row)
		if member.excluded && own > 0 || member.required && own == 0 {
			return 0
		}
		sum += own
	}
	return sum
}
