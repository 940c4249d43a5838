package transport

import "github.com/plenumdb/plenum/internal/message"

// Activity is what the console asks of every site.
var Activity = method[message.Nothing, message.Activity](90)

// Cuts lists the injected faults that lose messages.
func (n *Node) Cuts() (cuts []*message.LinkFault) {
	if links := n.faults.links.Load(); links != nil {
		for _, fault := range *links {
			if fault.Cut {
				cuts = append(cuts, fault)
			}
		}
	}
	return cuts
}
