package compare

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// healthy measures the clients before any fault.
func (r *run) healthy(ctx context.Context) (p Performance, _ error) {
	if err := sleep(ctx, -r.load.now()); err != nil {
		return p, err
	}
	before, err := r.traffic(ctx)
	from := r.load.now()
	if err := cmp.Or(err, sleep(ctx, r.Duration)); err != nil {
		return p, err
	}
	after, err := r.traffic(ctx)
	to := r.load.now()
	if err := cmp.Or(err, r.load.failure()); err != nil {
		return p, err
	}
	if p = summarize(r.load.between(from, to), to-from); p.Committed == 0 {
		return p, errors.New("nothing committed in the healthy cluster; try a longer --duration")
	}
	// Every request has a reply.
	p.Messages = 2 * (after[requestsMetric] - before[requestsMetric]) / float64(p.Committed)
	p.Syncs = (after[syncsMetric] - before[syncsMetric]) / float64(p.Committed)
	return p, nil
}

func summarize(attempts []attempt, length time.Duration) (p Performance) {
	var latencies []time.Duration
	for _, a := range attempts {
		if a.outcome == committed {
			latencies = append(latencies, a.took)
		} else {
			p.Aborted++
		}
	}
	if p.Committed = len(latencies); p.Committed == 0 {
		return p
	}
	slices.Sort(latencies)
	percentile := func(share float64) float64 {
		return milliseconds(latencies[int(math.Ceil(share*float64(len(latencies))))-1])
	}
	p.Throughput, p.AbortRate = float64(p.Committed)/length.Seconds(), float64(p.Aborted)/float64(len(attempts))
	p.P50Millis, p.P99Millis = percentile(0.5), percentile(0.99)
	return p
}

const requestsMetric, syncsMetric = "plenum_peer_requests_total", "plenum_storage_syncs_total"

// scraper has a transport of its own, which uses no proxy.
var scraper = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}

// traffic adds up those two metrics of all sites.
func (r *run) traffic(ctx context.Context) (map[string]float64, error) {
	sums := map[string]float64{}
	for _, site := range r.cluster.Sites() {
		if err := scrape(ctx, site.HTTP, sums); err != nil {
			return nil, fmt.Errorf("the metrics of site %d: %w", site.ID, err)
		}
	}
	return sums, nil
}

func scrape(ctx context.Context, address string, sums map[string]float64) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/metrics", nil)
	if err != nil {
		return err
	}
	response, err := scraper.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	found := 0
	for lines := bufio.NewScanner(response.Body); lines.Scan(); {
		name, text, _ := strings.Cut(lines.Text(), " ")
		if value, err := strconv.ParseFloat(text, 64); err == nil && (name == requestsMetric || name == syncsMetric) {
			sums[name] += value
			found++
		}
	}
	if found != 2 {
		return fmt.Errorf("%s or %s is missing (%s)", requestsMetric, syncsMetric, response.Status)
	}
	return nil
}
