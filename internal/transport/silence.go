package transport

import (
	"crypto/tls"
	"net"
	"time"
)

// longestSilence is how long a connection lasts whose other end acknowledges nothing. A machine that vanishes closes no
// connection, and TCP by itself takes minutes to give one up. Until then the handlers of its calls would run on. And a
// call would hang whose connection alone has been lost on the way, while the pings get through on another.
const longestSilence = 20 * time.Second

// limitSilence does what the system allows.
func limitSilence(socket net.Conn) {
	if encrypted, ok := socket.(*tls.Conn); ok {
		socket = encrypted.NetConn()
	}
	if tcp, ok := socket.(*net.TCPConn); ok {
		_ = tcp.SetKeepAliveConfig(net.KeepAliveConfig{Enable: true, Idle: longestSilence / 2, Interval: longestSilence / 4, Count: 2})
		limitRetransmission(tcp)
	}
}
