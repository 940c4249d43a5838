//go:build !linux

package transport

import "net"

// limitRetransmission leaves the system's own limit in place.
func limitRetransmission(*net.TCPConn) {}
