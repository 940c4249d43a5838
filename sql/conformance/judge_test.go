package conformance

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
)

func judgeResult(s step, got *sqltypes.Result) error {
	want := s.Expected
	if want == nil || s.SkipResultsCheck {
		// That is how the library says that the statement only has to succeed.
		return nil
	}
	if len(want) == 1 && len(want[0]) == 1 {
		if outcome, ok := want[0][0].(types.OkResult); ok {
			if got.Fields != nil || got.RowsAffected != outcome.RowsAffected || got.InsertID != outcome.InsertID {
				return fmt.Errorf("got %d affected, id %d, rows %v; want %d, id %d", got.RowsAffected, got.InsertID, got.Rows, outcome.RowsAffected, outcome.InsertID)
			}
			return nil
		}
	}
	if got.Fields == nil && len(want) == 1 && len(want[0]) == 0 {
		return nil
	}
	query := strings.ToUpper(s.Query)
	c := comparer{shows: strings.HasPrefix(query, "SHOW ")}
	left := slices.Clone(got.Rows)
	for _, row := range want {
		at := slices.IndexFunc(left, func(values []sqltypes.Value) bool { return slices.EqualFunc(row, values, c.equal) })
		if at < 0 || at > 0 && strings.Contains(query, "ORDER BY ") {
			return fmt.Errorf("got %.1500v\nwant %.1500v", fmt.Sprint(got.Rows), fmt.Sprint(want))
		}
		left = slices.Delete(left, at, at+1)
	}
	if len(left) > 0 {
		return fmt.Errorf("got also %.1500v", fmt.Sprint(left))
	}
	return nil
}

// A comparer compares the library's Go values with those that came over the wire.
type comparer struct {
	// shows holds for a SHOW, in which the library expects no particular times.
	shows bool
}

func (c comparer) equal(want any, got sqltypes.Value) bool {
	if want == nil || got.IsNull() {
		return want == nil && got.IsNull()
	}
	text := got.ToString()
	if _, isJSON := want.(gms.JSONWrapper); isJSON || got.Type() == sqltypes.TypeJSON {
		return equalJSON(want, got.Raw())
	}
	switch want := want.(type) {
	case string:
		return want == text || c.shows && sameDefinition(want, text)
	case []byte:
		return bytes.Equal(want, got.Raw())
	case bool:
		return want && text == "1" || !want && text == "0"
	case *apd.Decimal:
		return want.Text('f') == text
	case float32, float64:
		return equalFloat(must(strconv.ParseFloat(fmt.Sprint(want), 64)), got)
	case time.Time:
		if got.Type() == sqltypes.Time {
			// The library keeps some times of day as moments of the zero date.
			return want.Truncate(24*time.Hour).Equal(types.ZeroTime) && want.Format("15:04:05.999999") == text
		}
		return c.shows || equalTime(want, text)
	case types.Timespan:
		duration, err := types.Time.ConvertToTimespan(text)
		return err == nil && duration == want
	case types.GeometryValue:
		return bytes.Equal(want.Serialize(), got.Raw())
	case int, int8, int16, int32, int64, uint, uint8, uint16, uint32, uint64:
		if got.Type() == sqltypes.Bit {
			text = new(big.Int).SetBytes(got.Raw()).String()
		} else if got.Type() == sqltypes.Year && text == "0000" {
			text = "0"
		}
		return fmt.Sprint(want) == text
	}
	return false
}

// equalFloat rounds only where MySQL gives a DECIMAL, such as an average, for which the library has a float.
func equalFloat(want float64, got sqltypes.Value) bool {
	text := got.ToString()
	if _, fraction, _ := strings.Cut(text, "."); got.Type() == sqltypes.Decimal && len(fraction) >= 4 {
		return strconv.FormatFloat(want, 'f', len(fraction), 64) == text
	}
	number, err := strconv.ParseFloat(text, 64)
	return err == nil && (number == want || got.Type() == sqltypes.Float32 && float32(number) == float32(want))
}

func equalTime(want time.Time, text string) bool {
	if strings.HasPrefix(text, "0000-00-00") {
		return want.Equal(types.ZeroTime)
	}
	for _, layout := range []string{time.DateTime, time.DateOnly} {
		if got, err := time.Parse(layout, text); err == nil {
			return got.Equal(want)
		}
	}
	return false
}

func equalJSON(want any, got []byte) bool {
	var written []byte
	switch want := want.(type) {
	case gms.JSONWrapper:
		written = must(types.MarshallJson(context.Background(), want))
	case string:
		written = []byte(want)
	default:
		written = must(json.Marshal(want))
	}
	var wantValue, gotValue any
	return json.Unmarshal(written, &wantValue) == nil && json.Unmarshal(got, &gotValue) == nil && reflect.DeepEqual(wantValue, gotValue)
}

func judgeWarnings(s step, got *sqltypes.Result) error {
	other := func(row []sqltypes.Value) bool { return row[1].ToString() != strconv.Itoa(s.ExpectedWarning) }
	if len(got.Rows) != s.ExpectedWarningsCount || slices.ContainsFunc(got.Rows, other) {
		return fmt.Errorf("got the warnings %v, want %d with the code %d", got.Rows, s.ExpectedWarningsCount, s.ExpectedWarning)
	}
	return nil
}

func (s step) expectsError() bool {
	return s.fails || s.denied || s.ExpectedErr != nil || s.ExpectedErrStr != ""
}

var (
	errSucceeded = errors.New("got no error")
	formatVerb   = regexp.MustCompile(`%[-+#\\.\d]*[a-zA-Z]`)
)

// judgeError accepts the library's message, or MySQL's code for the library's kind of error. Where the library names
// no kind, it accepts any error but those that tell of a statement which was never tried.
func judgeError(s step, err error) error {
	if err == nil {
		return errSucceeded
	}
	got, coded := errors.AsType[*mysql.SQLError](err)
	switch {
	case !coded || got.Num >= mysql.CRUnknownError && got.Num < 3000 || !s.expectsError() || strings.HasPrefix(got.Message, "internal error"):
		return err
	case s.ExpectedErr != nil:
		wording := must(regexp.Compile("(?s)^" + formatVerb.ReplaceAllString(regexp.QuoteMeta(s.ExpectedErr.Message), ".*")))
		if !wording.MatchString(got.Message) && !slices.Contains(codesOf(s.ExpectedErr), got.Num) {
			return fmt.Errorf("%w\nwant the kind %q", err, s.ExpectedErr.Message)
		}
	case s.denied && !slices.Contains(deniedCodes, got.Num):
		return fmt.Errorf("%w\nwant a privilege to be missing", err)
	case s.ExpectedErrStr == "" && got.Num != mysql.ERNotSupportedYet:
	case s.ExpectedErrStr == "" || !strings.Contains(got.Message, s.ExpectedErrStr) && untried(got.Num, s.ExpectedErrStr):
		return fmt.Errorf("%w\nwant %q", err, s.ExpectedErrStr)
	}
	return nil
}

// untried tells whether a code is that of a statement which was refused for another reason than the wanted one.
func untried(code int, wanted string) bool {
	excuse, suspect := map[int]string{1064: "syntax", 1146: "not found", 1235: "support"}[code]
	return suspect && !strings.Contains(wanted, excuse)
}
