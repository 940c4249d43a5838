package sql

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
)

// temporalText mends the text that vitess has made of a parameter which came as a date or a time. Vitess writes each
// field without leading zeros, so that 5,000 microseconds read as half a second, and writes a space for the zero date.
func temporalText(sent string, declared querypb.Type) string {
	var fields [7]int
	for i, digits := range strings.FieldsFunc(sent, func(r rune) bool { return r < '0' || r > '9' }) {
		fields[i], _ = strconv.Atoi(digits)
	}
	if declared == sqltypes.Time {
		if strings.HasPrefix(sent, "-") {
			return "-" + clockText(fields[:4])
		}
		return clockText(fields[:4])
	}
	date := fmt.Sprintf("%04d-%02d-%02d", fields[0], fields[1], fields[2])
	if declared == sqltypes.Date {
		return date
	}
	return date + " " + clockText(fields[3:])
}

// clockText writes hours, minutes, seconds and microseconds.
func clockText(fields []int) string {
	return strings.TrimSuffix(fmt.Sprintf("%02d:%02d:%02d.%06d", fields[0], fields[1], fields[2], fields[3]), ".000000")
}
