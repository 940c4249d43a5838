package participant

import (
	"context"

	"github.com/plenumdb/plenum/internal/message"
)

func changesTicket(request *message.ChangesRequest) *message.Ticket {
	return request.GetRead().GetTicket()
}

// changes reads a page of a snapshot, and returns the rows and tombstones that are newer than an earlier snapshot.
// The page's last row stays whatever its age, since it tells the home where to go on.
func (r *reader) changes(ctx context.Context, request *message.ChangesRequest) (*message.ReadReply, error) {
	reply, err := r.serve(ctx, request.Read)
	if err != nil {
		return nil, err
	}
	if request.Since != 0 && request.Since < r.horizon.Load() {
		return nil, message.Fail(message.Cause_SNAPSHOT_TOO_OLD, "the snapshot is too old: %v has removed its tombstones", r.id)
	}
	var changed []*message.Row
	for i, row := range reply.Rows {
		if row.Timestamp > request.Since || reply.More && i == len(reply.Rows)-1 {
			changed = append(changed, row)
		}
	}
	reply.Rows = changed
	return reply, nil
}
