package localcluster

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"strconv"
	"syscall"
)

const (
	peerOffset = 100
	httpOffset = 200
	blockSize  = 300

	// Blocks lie below the ports that systems give to outgoing connections. One of those could otherwise
	// take the port of a site while it is down.
	firstBlock = 12000
	blockCount = 66
)

// Ports is a block of loopback ports that no other user of this package takes, in any process.
type Ports struct {
	// Base is the value for Options.Port. The block is the 299 ports after it.
	Base int
	// guard listens on Base, which no site uses. It is a lock that ends with its process.
	guard net.Listener
}

// ReservePorts finds a block in which the ports of the first so many sites are free.
func ReservePorts(sites int) (*Ports, error) {
	for _, block := range rand.Perm(blockCount) {
		base := firstBlock + block*blockSize
		guard, err := net.Listen("tcp", loopback(base))
		if err != nil {
			continue
		}
		if checkPorts(base, sites) == nil {
			return &Ports{Base: base, guard: guard}, nil
		}
		guard.Close()
	}
	return nil, fmt.Errorf("no block of ports is free between %d and %d", firstBlock, firstBlock+blockCount*blockSize)
}

// Release lets others reserve the block.
func (p *Ports) Release() { p.guard.Close() }

// Addresses returns where a site listens in a cluster whose Options.Port is base.
func Addresses(base, site int) (sql, peer, http string) {
	return loopback(base + site), loopback(base + peerOffset + site), loopback(base + httpOffset + site)
}

// ErrPortInUse is wrapped by the error of New when another program has one of the ports.
var ErrPortInUse = errors.New("already in use")

// checkPorts runs before any site starts, so that a stranger on a site's port is never taken for the site.
func checkPorts(base, sites int) error {
	if highest := math.MaxUint16 - httpOffset - sites; base < 1 || base > highest {
		return fmt.Errorf("the port must be between 1 and %d, not %d", highest, base)
	}
	for site := 1; site <= sites; site++ {
		sql, peer, http := Addresses(base, site)
		for _, address := range []string{sql, peer, http} {
			listener, err := net.Listen("tcp", address)
			if errors.Is(err, syscall.EADDRINUSE) {
				return fmt.Errorf("%s, which site %d needs, is %w", address, site, ErrPortInUse)
			}
			if err != nil {
				return err
			}
			listener.Close()
		}
	}
	return nil
}

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }
