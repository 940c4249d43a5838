package main

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/plenumdb/plenum/lab/schedule"
)

// maxCheckInput is room for millions of transactions, and stops an endless stream.
const maxCheckInput = 1 << 30

// readCheckInput returns the text that the arguments name or are, and the name of its source unless it was typed.
func readCheckInput(arguments []string, stdin io.Reader) (source, text string, err error) {
	if len(arguments) == 0 {
		return "", "", errors.New("give a schedule such as 'r1[x] w2[x] c2 a1', a file, or - for standard input")
	}
	if len(arguments) == 1 && arguments[0] == "-" {
		text, err = readText(stdin)
		return "standard input", text, err
	}
	// The shell has split the schedule. A word that names a site begins its line.
	for n, argument := range arguments {
		if n > 0 && strings.Contains(argument, ":") {
			text += "\n"
		} else if n > 0 {
			text += " "
		}
		text += argument
	}
	if len(arguments) > 1 || text == "" {
		return "", text, nil
	}
	file, err := os.Open(text)
	if err == nil {
		defer file.Close()
		text, err = readText(file)
		return file.Name(), text, err
	}
	if _, mistake := schedule.Parse(text); mistake != nil && !strings.ContainsAny(text, "[]() \n") {
		return "", "", fmt.Errorf("%w; nor is it a schedule: %w", err, mistake)
	}
	return "", text, nil
}

// readText reads UTF-8, or the UTF-16 with a byte-order mark that Windows tools write.
func readText(reader io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(reader, maxCheckInput+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxCheckInput {
		return "", errors.New("the input is larger than 1 GiB")
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(data) >= 2 && order.Uint16(data) == '\ufeff' {
			units := make([]uint16, len(data)/2)
			for i := range units {
				units[i] = order.Uint16(data[2*i:])
			}
			data = []byte(string(utf16.Decode(units)))
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("the input is neither UTF-8 nor UTF-16 with a byte-order mark; save it as UTF-8 text")
	}
	text := strings.TrimLeft(string(data), "\ufeff")
	return text, checkUTF8(text)
}

// checkUTF8 refuses a legacy code page, since nothing says which it is.
func checkUTF8(text string) error {
	line, column := 1, 1
	for offset, character := range text {
		if character == utf8.RuneError && !strings.HasPrefix(text[offset:], string(utf8.RuneError)) {
			return fmt.Errorf("line %d, column %d: the byte 0x%02X is not UTF-8; save the file as UTF-8 text", line, column, text[offset])
		}
		if column++; character == '\n' {
			line, column = line+1, 1
		}
	}
	return nil
}
