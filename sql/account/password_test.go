package account

import (
	"testing"

	"github.com/dolthub/vitess/go/mysql"
)

func TestASHA2ScrambleMayIncludeTheZeroAfterTheSalt(t *testing.T) {
	const salt = "12345678901234567890"
	credential, err := fromPassword(CachingSHA2, "secret")
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		salt, password string
		want           bool
	}{{salt, "secret", true}, {salt + "\x00", "secret", true}, {salt + "\x00", "wrong", false}, {salt + "x", "secret", false}} {
		answer := mysql.ScrambleCachingSha2Password([]byte(test.salt), []byte(test.password))
		if got := Scramble(CachingSHA2, []byte(salt), answer)(credential); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}
