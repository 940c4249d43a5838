package load

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/delimited"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

func holdsBytes(column *gms.Column) bool {
	return column != nil && (types.IsBit(column.Type) || types.IsGeometry(column.Type) || types.IsBinaryType(column.Type) && !types.IsJSON(column.Type))
}

func (l *Loader) argument(record delimited.Record, position int, converted bool) (adapter.Argument, error) {
	field, column, asItStands := record.Fields[position], l.fields[position], l.command.Format.CharacterSet == delimited.Binary
	refuse := func(code int, problem string) (adapter.Argument, error) {
		return adapter.Argument{}, record.Fail(code, "field %d %s", position+1, problem)
	}
	switch valid := utf8.ValidString(field.Text); {
	case field.Null:
		return adapter.Argument{Type: types.Null}, nil
	case holdsBytes(column) && converted && strings.ContainsFunc(field.Text, func(r rune) bool { return r >= utf8.RuneSelf }):
		return refuse(mysql.ERNotSupportedYet, "is for a column of bytes, which must not be converted; give CHARACTER SET binary")
	case holdsBytes(column) || column == nil && asItStands && !valid:
		return adapter.Argument{Value: []byte(field.Text), Type: types.LongBlob}, nil
	case !valid:
		return refuse(sqlerror.InvalidCharacters, fmt.Sprintf("is not UTF-8 (%.40q); give the file's CHARACTER SET, such as latin1", field.Text))
	case field.RawZero && !asItStands:
		return refuse(sqlerror.InvalidCharacters, "has a zero byte; give the file's CHARACTER SET, such as utf16le or binary")
	case column != nil:
		form := formOf(column.Type)
		if form == nil {
			break
		}
		if field.Text = strings.Trim(field.Text, " "); !form.pattern.MatchString(field.Text) {
			return refuse(form.code, fmt.Sprintf("(%.40q) is not %s, as column '%s' needs; write NULL as \\N, or load it into a variable and convert it with SET",
				field.Text, form.name, column.Name))
		}
	}
	return adapter.Argument{Value: field.Text, Type: l.textType}, nil
}

// A form is how a value has to be written. An INSERT would also take some that can be read in two ways, such as 1.234
// for a whole number and 01/02/03 for a date.
type form struct {
	name    string
	code    int
	pattern *regexp.Regexp
}

var (
	wholeForm  = &form{"a whole number", mysql.ERTruncatedWrongValueForField, regexp.MustCompile(`^[+-]?\d+(\.0{1,2})?$`)}
	numberForm = &form{"a number", mysql.ERTruncatedWrongValueForField, regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$`)}
	dateForm   = &form{"a date that starts with its year", mysql.ERTruncatedWrongValue, regexp.MustCompile(
		`^(\d{4}[-/.]\d\d?[-/.]\d\d?([ T]\d\d?:\d\d?(:\d\d?(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?|\d{8}(\d{6})?)$`)}
)

func formOf(columnType gms.Type) *form {
	switch {
	case types.IsInteger(columnType):
		return wholeForm
	case types.IsDecimal(columnType) || types.IsFloat(columnType):
		return numberForm
	case types.IsTime(columnType):
		return dateForm
	}
	return nil
}
