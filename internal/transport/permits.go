package transport

import "github.com/plenumdb/plenum/internal/message"

// Between a group's leader and the members that read their own copies.
var (
	Permit = method[message.PermitRequest, message.PermitReply](110)
	// Recall returns once no reader relies on the permit that the request names.
	Recall = method[message.PermitRequest, message.Nothing](111)
)
