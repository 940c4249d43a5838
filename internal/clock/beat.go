package clock

import "time"

// Beat is the unit of a site's periodic work. To wake a sleeping process costs more than most of that work does,
// so all of it is due at multiples of one period, and messages that are sent together share a packet.
const Beat = 150 * time.Millisecond

// Next fires at the next multiple of period, which should be a multiple of Beat.
func Next(period time.Duration) <-chan time.Time {
	return time.After(period - time.Duration(time.Now().UnixNano())%period)
}
