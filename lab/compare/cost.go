package compare

import (
	"context"
	"errors"
	"strconv"
	"strings"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/lab/choice"
)

const tracedTransfers = 3

// cost traces transfers between the first two fragments. Their home is the last site, which leads neither, so that
// every message of the protocol crosses the network.
func (r *run) cost(ctx context.Context) (cost Cost, err error) {
	if cost.N, err = r.members(ctx); err != nil {
		return cost, err
	}
	cost.Messages, cost.ForcedWrites = formulas(r.protocol, cost.N)
	t, err := r.newTeller(ctx, r.Sites, accountsTable)
	if err != nil {
		return cost, err
	}
	defer t.close()
	if _, err := t.connection.ExecContext(ctx, "SET plenum_trace = ON"); err != nil {
		return cost, err
	}
	var protocolNames []string
	for kind := commit.KindPrepare; kind <= commit.KindState; kind++ {
		protocolNames = append(protocolNames, kind.String())
	}
	count := "SELECT SUM(kind = 'message'), SUM(kind = 'message' AND name IN ('" + strings.Join(protocolNames, "', '") +
		"')), SUM(kind = 'log' AND forced) FROM plenum.last_commit"

	// The first transfer only lets the home find the leaders.
	for i := range 1 + tracedTransfers {
		var all, protocol, forced float64
		err := await(ctx, func() error {
			result, err := r.books.transfer(ctx, t, 0, 1, 1)
			if err == nil && result != committed {
				err = errors.New("it does not commit")
			}
			return err
		})
		if err == nil {
			err = t.connection.QueryRowContext(ctx, count).Scan(&all, &protocol, &forced)
		}
		if err != nil {
			return cost, err
		}
		if i > 0 {
			cost.AllMessages += all
			cost.Messages.Measured += protocol
			cost.ForcedWrites.Measured += forced
		}
	}
	cost.AllMessages /= tracedTransfers
	cost.Messages.Measured /= tracedTransfers
	cost.ForcedWrites.Measured /= tracedTransfers
	return cost, nil
}

// members returns the n of the formulas for such a transfer. It follows from the placement, not from the trace.
func (r *run) members(ctx context.Context) (int, error) {
	const groups = 2
	if r.protocol.Name == "raft" {
		return groups, nil
	}
	if r.engine.Keyword == raftEngine {
		return groups + 1, nil
	}
	var copies string
	err := r.pools[1].QueryRowContext(ctx,
		"SELECT GROUP_CONCAT(sites) FROM plenum.fragments WHERE table_name = 'accounts' AND fragment IN ('p0', 'p1')").Scan(&copies)
	sites := map[string]bool{strconv.Itoa(r.Sites): true}
	for site := range strings.SplitSeq(copies, ",") {
		sites[site] = true
	}
	return len(sites), err
}

// formulas returns what the textbook expects of a commit with n members.
func formulas(p choice.Protocol, n int) (messages, forced Count) {
	formula := func(text string, value int) Count { return Count{Formula: text, Expected: value} }
	presumed := p.Presume == "commit"
	switch {
	case p.Name == "raft":
		return formula("3n", 3*n), formula("n", n)
	case p.Name == "3pc":
		return formula("6(n−1)", 6*(n-1)), formula("3n−1", 3*n-1)
	case p.Topology == "linear" && presumed:
		return formula("2(n−1)", 2*(n-1)), formula("n", n)
	case p.Topology == "linear":
		return formula("2(n−1)", 2*(n-1)), formula("2n−1", 2*n-1)
	case p.Topology == "distributed" && presumed:
		return formula("n(n−1)", n*(n-1)), formula("n", n)
	case p.Topology == "distributed":
		return formula("n(n−1)", n*(n-1)), formula("2n", 2*n)
	case presumed:
		return formula("3(n−1)", 3*(n-1)), formula("n+1", n+1)
	}
	return formula("4(n−1)", 4*(n-1)), formula("2n−1", 2*n-1)
}
