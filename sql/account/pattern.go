package account

import (
	"net"
	"net/netip"
	"strings"
)

// matches is LIKE. It goes back only to the last %, so it takes at most the product of the lengths.
func matches(pattern, text string) bool {
	wanted, given := []rune(pattern), []rune(text)
	w, g, afterAny, resume := 0, 0, -1, 0
	for g < len(given) {
		switch {
		case w < len(wanted) && wanted[w] == '%':
			w++
			afterAny, resume = w, g
		case w+1 < len(wanted) && wanted[w] == '\\' && wanted[w+1] == given[g]:
			w, g = w+2, g+1
		case w < len(wanted) && wanted[w] != '\\' && (wanted[w] == '_' || wanted[w] == given[g]):
			w, g = w+1, g+1
		case afterAny >= 0:
			resume++
			w, g = afterAny, resume
		default:
			return false
		}
	}
	return strings.Trim(string(wanted[w:]), "%") == ""
}

// literal returns the one text that a pattern matches, if there is just one.
func literal(pattern string) (text string, ok bool) {
	var plain strings.Builder
	for i := 0; i < len(pattern); i++ {
		if pattern[i] == '%' || pattern[i] == '_' {
			return "", false
		} else if pattern[i] == '\\' && i+1 < len(pattern) {
			i++
		}
		plain.WriteByte(pattern[i])
	}
	return plain.String(), true
}

const localhost = "localhost"

// How closely a host describes an address. A longer network or pattern adds to its rank.
const (
	unmatched = 0
	// rankLoopback is for localhost and a loopback address that MySQL does not call so.
	rankLoopback = 1
	rankPattern  = 2
	rankNetwork  = 1000
	rankLocal    = 2000
	rankAddress  = 2001
)

// rank tells how closely an account's host describes a client's address. No name but localhost is looked up, since
// whoever controls an address also controls what it is called.
func rank(host string, from netip.Addr) int {
	if address, err := netip.ParseAddr(host); err == nil && address.Unmap() == from {
		return rankAddress
	}
	local := from == netip.IPv6Loopback() || from == netip.AddrFrom4([4]byte{127, 0, 0, 1})
	switch network, isNetwork := readNetwork(host); {
	case host == localhost && local:
		return rankLocal
	case isNetwork && network.Contains(from):
		return rankNetwork + network.Bits()
	case matches(host, from.String()) || local && matches(host, localhost):
		return rankPattern + len(strings.ReplaceAll(host, "%", ""))
	case from.IsLoopback() && matches(host, localhost):
		return rankLoopback
	}
	return unmatched
}

// readNetwork reads 10.0.0.0/8 and 10.0.0.0/255.0.0.0.
func readNetwork(host string) (netip.Prefix, bool) {
	base, mask, _ := strings.Cut(host, "/")
	address, err := netip.ParseAddr(base)
	if ones, size := net.IPMask(net.ParseIP(mask).To4()).Size(); err == nil && size > 0 {
		return netip.PrefixFrom(address, ones), true
	}
	network, err := netip.ParsePrefix(host)
	return network, err == nil
}

// isHostName tells whether a host can match no client.
func isHostName(host string) bool {
	return !matches(host, localhost) && !strings.Contains(host, ":") && strings.Trim(host, "0123456789./%_") != ""
}
