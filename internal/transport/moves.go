package transport

import "github.com/plenumdb/plenum/internal/message"

// The methods that serve the moving of rows to new fragments.
var (
	Changes = method[message.ChangesRequest, message.ReadReply](80)
	Moves   = method[message.Nothing, message.MoveList](81)
)
