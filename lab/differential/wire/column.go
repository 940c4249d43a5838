package wire

import "fmt"

// Column is a column of a result.
type Column struct {
	Name string `json:"name"`
	// Type is the type as far as it decides how a client reads a value, such as "unsigned", "decimal(2)" with its
	// scale, "datetime(3)" or "text". It leaves out widths, since MySQL's change with the plan.
	Type string `json:"type"`
}

// The protocol's codes for types.
const (
	typeOldDecimal = 0
	typeTiny       = 1
	typeShort      = 2
	typeLong       = 3
	typeFloat      = 4
	typeDouble     = 5
	typeNull       = 6
	typeTimestamp  = 7
	typeLongLong   = 8
	typeInt24      = 9
	typeDate       = 10
	typeTime       = 11
	typeDatetime   = 12
	typeYear       = 13
	typeBit        = 16
	typeJSON       = 245
	typeDecimal    = 246
	typeBlob       = 252
	typeString     = 254
	typeGeometry   = 255
)

const (
	flagUnsigned    = 32
	binaryCollation = 63
)

var (
	plainTypes = map[byte]string{
		typeFloat: "float", typeDouble: "double", typeNull: "null", typeDate: "date", typeYear: "year", typeBit: "bit",
		typeJSON: "json", typeGeometry: "geometry",
	}
	scaledTypes = map[byte]string{
		typeOldDecimal: "decimal", typeDecimal: "decimal", typeTime: "time", typeDatetime: "datetime", typeTimestamp: "timestamp",
	}
	integerSizes = map[byte]uint64{typeTiny: 1, typeShort: 2, typeYear: 2, typeInt24: 4, typeLong: 4, typeLongLong: 8}
)

// definition is a column as the server describes it.
type definition struct {
	name             string
	code             byte
	scale            int
	unsigned, binary bool
}

func (c *Conn) readColumns(count uint64) ([]definition, error) {
	var columns []definition
	for range count {
		p, err := c.read()
		if err != nil {
			return nil, err
		}
		for range 4 { // The catalog, the database, and the table's alias and name.
			p.bytes()
		}
		column := definition{name: string(newCell(p.bytes()))}
		p.bytes()   // The name without its alias.
		p.integer() // The length of the fields that follow.
		column.binary = p.fixed(2) == binaryCollation
		p.take(4) // The width.
		column.code, column.unsigned, column.scale = byte(p.fixed(1)), p.fixed(2)&flagUnsigned != 0, int(p.fixed(1))
		if p.err != nil {
			return nil, p.err
		}
		columns = append(columns, column)
	}
	return columns, nil
}

func (d definition) describe() Column {
	column := Column{Name: d.name, Type: "text"}
	switch {
	case plainTypes[d.code] != "":
		column.Type = plainTypes[d.code]
	case scaledTypes[d.code] != "":
		column.Type = fmt.Sprintf("%s(%d)", scaledTypes[d.code], d.scale)
	case integerSizes[d.code] > 0 && d.unsigned:
		column.Type = "unsigned"
	case integerSizes[d.code] > 0:
		column.Type = "integer"
	case d.binary:
		column.Type = "binary"
	}
	return column
}
