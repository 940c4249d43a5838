package wire

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"

	"github.com/plenumdb/plenum/lab/differential/script"
)

var paramCodes = map[script.ParamType][]byte{
	script.Null: {typeNull, 0}, script.Integer: {typeLongLong, 0}, script.Unsigned: {typeLongLong, 0x80},
	script.Decimal: {typeDecimal, 0}, script.Double: {typeDouble, 0}, script.Text: {typeString, 0}, script.Blob: {typeBlob, 0},
	script.Date: {typeDate, 0}, script.Time: {typeTime, 0}, script.Datetime: {typeDatetime, 0}, script.Timestamp: {typeTimestamp, 0},
}

// encodeParams returns the part of COM_STMT_EXECUTE that holds the parameters.
func encodeParams(params []script.Param) ([]byte, error) {
	if len(params) == 0 {
		return nil, nil
	}
	const typesFollow = 1
	head := append(make([]byte, (len(params)+7)/8), typesFollow)
	var values []byte
	for i, param := range params {
		if param.Type == script.Null {
			head[i/8] |= 1 << (i % 8)
		}
		value, err := encodeParam(param)
		if err != nil {
			return nil, fmt.Errorf("parameter %d, the %s %q: %w", i+1, param.Type, param.Value, err)
		}
		head, values = append(head, paramCodes[param.Type]...), append(values, value...)
	}
	return append(head, values...), nil
}

func encodeParam(param script.Param) ([]byte, error) {
	switch param.Type {
	case script.Null:
		return nil, nil
	case script.Integer:
		value, err := strconv.ParseInt(param.Value, 10, 64)
		return binary.LittleEndian.AppendUint64(nil, uint64(value)), err
	case script.Unsigned:
		value, err := strconv.ParseUint(param.Value, 10, 64)
		return binary.LittleEndian.AppendUint64(nil, value), err
	case script.Double:
		value, err := strconv.ParseFloat(param.Value, 64)
		return binary.LittleEndian.AppendUint64(nil, math.Float64bits(value)), err
	case script.Decimal, script.Text:
		return withLength([]byte(param.Value)), nil
	case script.Blob:
		value, err := hex.DecodeString(param.Value)
		return withLength(value), err
	case script.Date, script.Datetime, script.Timestamp:
		return encodeDate(param.Value)
	case script.Time:
		return encodeTime(param.Value)
	default:
		return nil, errors.New("there is no such type")
	}
}

func withLength(value []byte) []byte {
	if len(value) < 0xfb {
		return append([]byte{byte(len(value))}, value...)
	}
	return append(binary.LittleEndian.AppendUint64([]byte{0xfe}, uint64(len(value))), value...)
}

// Package time will not do here, as it knows neither the zero date nor a time of 838 hours.
var (
	datePattern = regexp.MustCompile(`^(\d{4})-(\d\d)-(\d\d)(?: (\d\d):(\d\d):(\d\d)(?:\.(\d{1,6}))?)?$`)
	timePattern = regexp.MustCompile(`^(-?)(\d{2,3}):(\d\d):(\d\d)(?:\.(\d{1,6}))?$`)
)

func encodeDate(text string) ([]byte, error) {
	parts := datePattern.FindStringSubmatch(text)
	if parts == nil {
		return nil, errors.New("it is not YYYY-MM-DD [hh:mm:ss[.ffffff]]")
	}
	value := binary.LittleEndian.AppendUint16(nil, uint16(number(parts[1])))
	for _, part := range parts[2:7] {
		if part != "" {
			value = append(value, byte(number(part)))
		}
	}
	return withLength(appendFraction(value, parts[7])), nil
}

func encodeTime(text string) ([]byte, error) {
	parts := timePattern.FindStringSubmatch(text)
	if parts == nil {
		return nil, errors.New("it is not [-]hh:mm:ss[.ffffff]")
	}
	negative, hours := byte(len(parts[1])), number(parts[2])
	value := binary.LittleEndian.AppendUint32([]byte{negative}, hours/24)
	value = append(value, byte(hours%24), byte(number(parts[3])), byte(number(parts[4])))
	return withLength(appendFraction(value, parts[5])), nil
}

func appendFraction(value []byte, digits string) []byte {
	if digits == "" {
		return value
	}
	return binary.LittleEndian.AppendUint32(value, number((digits + "00000")[:6]))
}

func number(digits string) (value uint32) {
	for _, digit := range digits {
		value = 10*value + uint32(digit-'0')
	}
	return value
}
