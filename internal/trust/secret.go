package trust

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"strings"
)

// Whoever has seen a certificate can test guesses of the secret at leisure, so a word or a phrase will not do.
const (
	shortestSecret   = 32
	fewestCharacters = 8
)

// NewSecret returns a secret of 256 random bits.
func NewSecret() string {
	var random [32]byte
	_, _ = rand.Read(random[:]) // It never fails.
	return hex.EncodeToString(random[:])
}

// checkSecret refuses what is plainly not random. Its errors do not quote the secret.
func checkSecret(secret string) error {
	distinct := map[rune]bool{}
	for _, character := range secret {
		distinct[character] = true
	}
	switch {
	case len(secret) < shortestSecret:
		return fmt.Errorf("it is shorter than %d characters", shortestSecret)
	case len(distinct) < fewestCharacters:
		return fmt.Errorf("it has fewer than %d different characters", fewestCharacters)
	}
	for period := 1; period <= len(secret)/2; period++ {
		if strings.HasPrefix(secret, secret[period:]) {
			return fmt.Errorf("it repeats itself every %d characters", period)
		}
	}
	return nil
}
