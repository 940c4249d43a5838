package codec

import (
	"bytes"
	"encoding/json"
	"strconv"

	"github.com/dolthub/go-mysql-server/sql/types"
)

// ExactFloats bounds the range in which no two integers become the same float.
const ExactFloats = 1 << 53

// ParseJSON reads a document. Its numbers are floats, as the library expects, except for the integers that a float would
// change.
func ParseJSON(text []byte) (types.JSONDocument, error) {
	var content any
	if err := json.Unmarshal(text, &content); err != nil || !hasLongNumber(text) {
		return types.JSONDocument{Val: content}, err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	content = nil
	err := decoder.Decode(&content)
	return types.JSONDocument{Val: readNumbers(content)}, err
}

// hasLongNumber looks for as many digits in a row as ExactFloats has.
func hasLongNumber(text []byte) bool {
	run := 0
	for _, b := range text {
		if b < '0' || b > '9' {
			run = 0
		} else if run++; run == len("9007199254740992") {
			return true
		}
	}
	return false
}

func readNumbers(value any) any {
	switch v := value.(type) {
	case json.Number:
		return JSONNumber(string(v))
	case types.JsonArray:
		for i, element := range v {
			v[i] = readNumbers(element)
		}
	case types.JsonObject:
		for key, member := range v {
			v[key] = readNumbers(member)
		}
	}
	return value
}

// JSONNumber returns the value that ParseJSON gives to a well-formed number.
func JSONNumber(text string) any {
	if signed, err := strconv.ParseInt(text, 10, 64); err == nil {
		if signed >= ExactFloats || signed <= -ExactFloats {
			return signed
		}
	} else if unsigned, err := strconv.ParseUint(text, 10, 64); err == nil {
		return unsigned
	}
	number, _ := strconv.ParseFloat(text, 64)
	return number
}
