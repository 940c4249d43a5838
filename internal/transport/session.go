package transport

import "github.com/plenumdb/plenum/internal/message"

// What sites ask of each other on behalf of clients' sessions.
var (
	Connections = method[message.Nothing, message.ConnectionList](50)
	Kill        = method[message.KillRequest, message.KillReply](51)
	TableLock   = method[message.TableLockNotice, message.Nothing](52)
	HeldLocks   = method[message.Ticket, message.Status](53)
)
