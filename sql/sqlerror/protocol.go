package sqlerror

// The codes of the protocol that vitess has no name for.
const (
	BadHandshake      = 1043
	PacketsOutOfOrder = 1156
	UnsupportedLogin  = 1251
	NoOpenCursor      = 1421
	MalformedPacket   = 1835
)
