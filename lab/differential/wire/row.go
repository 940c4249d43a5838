package wire

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

func textRow(p *packet, columns []definition) Row {
	const nullMark = 0xfb
	row := make(Row, len(columns))
	for i := range row {
		if p.header() == nullMark {
			p.take(1)
			row[i] = Null
		} else {
			row[i] = newCell(p.bytes())
		}
	}
	return row
}

func binaryRow(p *packet, columns []definition) Row {
	const unusedBits = 2
	p.take(1)
	nulls := p.take(uint64(len(columns)+unusedBits+7) / 8)
	if p.err != nil {
		return nil
	}
	row := make(Row, len(columns))
	for i, column := range columns {
		if bit := i + unusedBits; nulls[bit/8]>>(bit%8)&1 == 1 {
			row[i] = Null
		} else {
			row[i] = binaryValue(p, column)
		}
	}
	return row
}

func binaryValue(p *packet, column definition) Cell {
	if size := integerSizes[column.code]; size > 0 {
		if column.unsigned {
			return Cell(strconv.FormatUint(p.fixed(size), 10))
		}
		shift := 64 - 8*size
		return Cell(strconv.FormatInt(int64(p.fixed(size)<<shift)>>shift, 10))
	}
	switch column.code {
	case typeFloat:
		return Cell(strconv.FormatFloat(float64(math.Float32frombits(uint32(p.fixed(4)))), 'g', -1, 32))
	case typeDouble:
		return Cell(strconv.FormatFloat(math.Float64frombits(p.fixed(8)), 'g', -1, 64))
	case typeDate, typeDatetime, typeTimestamp:
		value := temporal(p)
		date := fmt.Sprintf("%04d-%02d-%02d", value.fixed(2), value.fixed(1), value.fixed(1))
		if column.code == typeDate {
			return Cell(date)
		}
		return Cell(date + " " + clock(value, 0, column.scale))
	case typeTime:
		value, sign := temporal(p), ""
		if value.fixed(1) != 0 {
			sign = "-"
		}
		return Cell(sign + clock(value, value.fixed(4), column.scale))
	default:
		return newCell(p.bytes())
	}
}

// temporal reads a date or a time, and restores the fields that the server has left out for being zero.
func temporal(p *packet) *packet {
	var fields [12]byte
	copy(fields[:], p.bytes())
	return &packet{rest: fields[:]}
}

// clock reads a time of day. It shows scale digits of the fraction, and more if those are not zero.
func clock(value *packet, days uint64, scale int) string {
	whole := fmt.Sprintf("%02d:%02d:%02d", days*24+value.fixed(1), value.fixed(1), value.fixed(1))
	fraction := fmt.Sprintf("%06d", value.fixed(4))
	fraction = fraction[:max(min(scale, 6), len(strings.TrimRight(fraction, "0")))]
	return strings.TrimSuffix(whole+"."+fraction, ".")
}
