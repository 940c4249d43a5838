package delimited

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"github.com/dolthub/vitess/go/mysql"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// Binary is the character set of a file that is to be taken byte for byte.
const Binary = "binary"

// characterSets has the encodings by MySQL's names. Those that are read as they stand have none.
var characterSets = map[string]encoding.Encoding{
	"": nil, Binary: nil, "ascii": nil, "utf8": nil, "utf8mb3": nil, "utf8mb4": nil,
	"ucs2": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "utf16": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	"utf16le": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "utf32": utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	"latin1": charmap.Windows1252, "latin2": charmap.ISO8859_2, "latin5": charmap.ISO8859_9, "latin7": charmap.ISO8859_13,
	"cp1250": charmap.Windows1250, "cp1251": charmap.Windows1251, "cp1256": charmap.Windows1256, "cp1257": charmap.Windows1257,
	"cp850": charmap.CodePage850, "cp852": charmap.CodePage852, "cp866": charmap.CodePage866, "macroman": charmap.Macintosh,
	"koi8r": charmap.KOI8R, "koi8u": charmap.KOI8U, "greek": charmap.ISO8859_7, "hebrew": charmap.ISO8859_8, "tis620": charmap.Windows874,
	"sjis": japanese.ShiftJIS, "cp932": japanese.ShiftJIS, "ujis": japanese.EUCJP, "eucjpms": japanese.EUCJP, "euckr": korean.EUCKR,
	"gb2312": simplifiedchinese.GBK, "gbk": simplifiedchinese.GBK, "gb18030": simplifiedchinese.GB18030, "big5": traditionalchinese.Big5,
}

// marks are the byte-order marks, each before those that it starts with.
var marks = []struct {
	bytes, name string
	encoding    encoding.Encoding
}{
	{"\xef\xbb\xbf", "utf8", nil},
	{"\xff\xfe\x00\x00", "utf32", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", "utf32", characterSets["utf32"]},
	{"\xff\xfe", "utf16", characterSets["utf16le"]},
	{"\xfe\xff", "utf16", characterSets["utf16"]},
}

// CheckCharacterSet refuses a name that files cannot be read in.
func CheckCharacterSet(name string) error {
	if _, known := characterSets[name]; !known {
		return sqlerror.New(mysql.ERUnknownCharacterSet, "Unknown character set: '%s'", name)
	}
	return nil
}

// decode returns a file without its byte-order mark, in UTF-8 if it was in another encoding, and tells whether it was.
func decode(file []byte, declared string) (text string, converted bool, _ error) {
	from := characterSets[declared]
	for _, mark := range marks {
		if rest, marked := bytes.CutPrefix(file, []byte(mark.bytes)); marked && declared != Binary {
			// Clients declare utf8 unasked, and a mark for UTF-16 is no UTF-8 at all.
			if from != nil && !strings.HasPrefix(declared, mark.name) {
				return "", false, lineError(sqlerror.InvalidCharacters, 1,
					"the file starts with the byte-order mark of %s, but its CHARACTER SET is given as %s", mark.name, declared)
			}
			file, from = rest, mark.encoding
			break
		}
	}
	if from == nil {
		return string(file), false, nil
	}
	decoded, err := from.NewDecoder().Bytes(file)
	if at := firstFault(file, decoded, from); at >= 0 && err == nil {
		err = lineError(sqlerror.InvalidCharacters, 1+bytes.Count(decoded[:at], []byte("\n")), "some bytes are no character in the file's character set")
	}
	return string(decoded), true, err
}

// firstFault returns where a decoder has first put U+FFFD in place of bytes that are no character, or -1. The encodings
// of Unicode can also hold that character itself, and then the text up to it is what the file has.
func firstFault(file, decoded []byte, from encoding.Encoding) int {
	replacement, encoder := []byte(string(utf8.RuneError)), from.NewEncoder()
	for checked := 0; ; {
		length := bytes.Index(decoded[checked:], replacement)
		if length < 0 {
			return -1
		}
		end := checked + length + len(replacement)
		written, err := encoder.Bytes(decoded[checked:end])
		if err != nil || !bytes.HasPrefix(file, written) {
			return checked + length
		}
		file, checked = file[len(written):], end
	}
}
