package account

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"regexp"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// The plugins. Every client knows the first, so it is the default.
const (
	Native      = string(mysql.MysqlNativePassword)
	CachingSHA2 = string(mysql.CachingSha2Password)
)

const (
	// LongestPassword bounds the work of caching_sha2_password's hash, which grows with the square of the length.
	LongestPassword = 256
	// thousandsOfRounds and saltAt are as in MySQL's hashes, which start with $A$005$.
	thousandsOfRounds, saltAt, saltLength, sha2HashLength = 5, 7, 20, 70
)

var nativeHash = regexp.MustCompile(`^\*[0-9A-F]{40}$`)

func hashNatively(password string) []byte {
	once := sha1.Sum([]byte(password))
	return fmt.Appendf(nil, "*%X", sha1.Sum(once[:]))
}

func fromPassword(plugin, password string) (c catalog.Credential, err error) {
	switch c.Plugin = plugin; {
	case password == "":
	case len(password) > LongestPassword:
		err = sqlerror.New(sqlerror.InvalidPassword, "A password may have at most %d bytes", LongestPassword)
	case plugin == Native:
		c.Hash = hashNatively(password)
	default:
		once := sha256.Sum256([]byte(password))
		twice := sha256.Sum256(once[:])
		c.Digest = twice[:]
		var salt []byte
		if salt, err = mysql.NewSalt(); err == nil {
			c.Hash, err = mysql.SerializeCachingSha2PasswordAuthString(password, salt, thousandsOfRounds)
		}
	}
	return c, err
}

func fromHash(plugin, hash string) (catalog.Credential, error) {
	c := catalog.Credential{Plugin: plugin, Hash: []byte(hash)}
	if plugin == Native {
		c.Hash = bytes.ToUpper(c.Hash)
	}
	if hash == "" || plugin == Native && nativeHash.Match(c.Hash) ||
		plugin == CachingSHA2 && len(hash) == sha2HashLength && hash[:saltAt] == "$A$005$" {
		return c, nil
	}
	return c, sqlerror.New(sqlerror.InvalidHash, "The password hash doesn't have the expected format")
}

// Proof tells whether a client has shown that it knows an account's password.
type Proof func(catalog.Credential) bool

// Password is the proof of a client that has sent the password itself.
func Password(password string) Proof {
	return func(c catalog.Credential) bool {
		if len(c.Hash) == 0 || password == "" || len(password) > LongestPassword {
			return len(c.Hash) == 0 && password == ""
		}
		hash := hashNatively(password)
		if c.Plugin == CachingSHA2 {
			// After an error there is no hash, which equals none.
			hash, _ = mysql.SerializeCachingSha2PasswordAuthString(password, bytes.Clone(c.Hash[saltAt:saltAt+saltLength]), thousandsOfRounds)
		}
		return subtle.ConstantTimeCompare(hash, c.Hash) == 1
	}
}

// Scramble is the proof of a client that has answered a plugin's challenge.
func Scramble(plugin string, salt, answer []byte) Proof {
	return func(c catalog.Credential) bool {
		switch {
		case len(c.Hash) == 0:
			return len(answer) == 0 || bytes.Equal(answer, []byte{0})
		case c.Plugin != plugin:
			return false
		case plugin == CachingSHA2:
			// PyMySQL 1.0 takes the zero that ends the challenge for a part of it.
			proves := func(salt []byte) bool {
				return mysql.VerifyHashedCachingSha2Password(bytes.Clone(answer), salt, c.Digest)
			}
			return len(answer) == sha256.Size && (proves(salt) || proves(append(bytes.Clone(salt), 0)))
		}
		hash, err := mysql.DecodeMysqlNativePasswordHex(string(c.Hash))
		return err == nil && len(answer) == sha1.Size && mysql.VerifyHashedMysqlNativePassword(answer, salt, hash)
	}
}
