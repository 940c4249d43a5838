package schema

import (
	"fmt"
	"strconv"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// NumberForm is what the text of a numeric column's type says beyond the library's type.
type NumberForm struct {
	Unsigned bool
	// Fixed holds for FLOAT(M,D) and DOUBLE(M,D), whose values are rounded to Scale of their Digits.
	Fixed         bool
	Digits, Scale int
	// Width is the length to which ZEROFILL fills, or 0.
	Width int
}

// IsPadded tells whether a column's values are written with more zeros than the library's type would.
func IsPadded(column catalog.Column) bool {
	return strings.HasSuffix(column.Type, " zerofill") || strings.HasPrefix(column.Type, "float(") || strings.HasPrefix(column.Type, "double(")
}

// NumberFormOf reads the type of a numeric column.
func NumberFormOf(column catalog.Column) (form NumberForm) {
	name, size, sized := strings.Cut(column.Type, "(")
	form.Unsigned, form.Fixed = strings.Contains(column.Type, " unsigned"), sized && (name == "float" || name == "double")
	zerofill := strings.HasSuffix(column.Type, " zerofill")
	if form.Fixed || zerofill {
		// An integer has no scale.
		_, _ = fmt.Sscanf(size, "%d,%d", &form.Digits, &form.Scale)
	}
	if zerofill {
		if form.Width = form.Digits; name == "decimal" {
			form.Width += min(form.Scale, 1)
		}
	}
	return form
}

// fullWidths are the digits of the greatest unsigned integers.
var fullWidths = map[string]int{"tinyint": 3, "smallint": 5, "mediumint": 8, "int": 10, "bigint": 20}

const maxDisplayWidth, maxFloatScale = 255, 30

// numberText returns the text of a numeric type with the attributes that the library drops.
func numberText(name string, declared sqlparser.ColumnType, columnType gms.Type) (string, error) {
	text, _, _ := strings.Cut(columnType.String(), " ")
	size := func(value *sqlparser.SQLVal) int {
		number, _ := strconv.Atoi(string(value.Val))
		return number
	}
	switch integral := sqltypes.IsIntegral(columnType.Type()); {
	case !types.IsDecimal(columnType) && declared.Length != nil && size(declared.Length) > maxDisplayWidth:
		return "", sqlerror.New(sqlerror.DisplayWidth, "Display width out of range for column '%s' (max = %d)", name, maxDisplayWidth)
	case integral && bool(declared.Zerofill):
		text, _, _ = strings.Cut(text, "(")
		width := fullWidths[text]
		if declared.Length != nil {
			width = size(declared.Length)
		}
		text += fmt.Sprintf("(%d)", width)
	case types.IsFloat(columnType) && declared.Scale != nil:
		digits, scale := size(declared.Length), size(declared.Scale)
		if scale > digits || scale > maxFloatScale {
			return "", sqlerror.New(sqlerror.ScaleAboveDigits, "For float(M,D) or double(M,D), M must be >= D, and D <= %d (column '%s')", maxFloatScale, name)
		}
		text += fmt.Sprintf("(%d,%d)", digits, scale)
	case types.IsFloat(columnType) && bool(declared.Zerofill):
		return "", sqlerror.Unsupported("ZEROFILL on FLOAT and DOUBLE without (M,D)")
	}
	if bool(declared.Unsigned) || sqltypes.IsUnsigned(columnType.Type()) {
		text += " unsigned"
	}
	if declared.Zerofill {
		text += " zerofill"
	}
	return text, nil
}
