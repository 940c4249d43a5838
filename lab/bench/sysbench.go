package main

import (
	"context"
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"strings"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// All oltp scripts share one schema, which this one prepares.
const schemaScript = "oltp_read_write"

// sysbench runs the program of that name against a cluster.
type sysbench struct {
	options   options
	addresses []string
}

func (s sysbench) command(ctx context.Context, addresses []string, arguments ...string) (string, error) {
	var hosts, ports []string
	for _, address := range addresses {
		host, port, _ := strings.Cut(address, ":")
		hosts, ports = append(hosts, host), append(ports, port)
	}
	output, err := exec.CommandContext(ctx, "sysbench", append([]string{
		"--db-driver=mysql", "--mysql-user=root", "--mysql-db=" + database,
		"--mysql-host=" + strings.Join(hosts, ","), "--mysql-port=" + strings.Join(ports, ","),
		fmt.Sprint("--tables=", s.options.tables), fmt.Sprint("--table-size=", s.options.rows), "--rand-type=" + s.options.distribution,
	}, arguments...)...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("sysbench %s: %w\n%.3000s", strings.Join(arguments, " "), err, output)
	}
	return string(output), nil
}

func (s sysbench) prepare(ctx context.Context, engine string) error {
	_, err := s.command(ctx, s.addresses[:1], "--mysql-storage-engine="+engine, schemaScript, "prepare")
	return err
}

// check finds gaps in the ids, which the scripts ask for from 1 up. A system that left some would be measured on reads
// that find nothing.
func (s sysbench) check(ctx context.Context) error {
	for table := 1; table <= s.options.tables; table++ {
		for _, address := range s.addresses {
			query := fmt.Sprintf("SELECT COUNT(*) FROM %s.sbtest%d WHERE id BETWEEN 1 AND %d", database, table, s.options.rows)
			if err := expect(ctx, address, query, strconv.Itoa(s.options.rows)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s sysbench) run(ctx context.Context, workload string, threads, seconds int) (result, error) {
	output, err := s.command(ctx, s.addresses,
		fmt.Sprint("--threads=", threads), fmt.Sprint("--time=", seconds), "--percentile=95", workload, "run")
	if err != nil {
		return result{}, err
	}
	return parseResult(output)
}

// scan fetches every row through the last node, which for Plenum is not the leader.
func (s sysbench) scan(ctx context.Context) error {
	pool, err := localcluster.Open(s.addresses[len(s.addresses)-1], database)
	if err != nil {
		return err
	}
	defer pool.Close()
	for table := 1; table <= s.options.tables; table++ {
		rows, err := pool.QueryContext(ctx, fmt.Sprint("SELECT * FROM sbtest", table))
		if err != nil {
			return err
		}
		count := 0
		for rows.Next() {
			count++
		}
		if err := rows.Err(); err != nil {
			return err
		}
		if count != s.options.rows {
			return fmt.Errorf("a scan has returned %d rows of %d", count, s.options.rows)
		}
	}
	return nil
}

var figures = regexp.MustCompile(`(?s)transactions: +\d+ +\(([\d.]+) per sec.*ignored errors: +\d+ +\(([\d.]+) per sec` +
	`.*max: +([\d.]+).*95th percentile: +([\d.]+)`)

func parseResult(output string) (r result, err error) {
	match := figures.FindStringSubmatch(output)
	if match == nil {
		return r, fmt.Errorf("sysbench printed no statistics:\n%s", output)
	}
	_, err = fmt.Sscan(strings.Join(match[1:], " "), &r.rate, &r.retries, &r.longest, &r.latency)
	return r, err
}

// execute runs a statement on a connection of its own.
func execute(ctx context.Context, address, statement string) error {
	pool, err := localcluster.Open(address, "")
	if err != nil {
		return err
	}
	defer pool.Close()
	if _, err := pool.ExecContext(ctx, statement); err != nil {
		return fmt.Errorf("%s at %s: %w", statement, address, err)
	}
	return nil
}

// expect checks the one value that a query gives on a new connection.
func expect(ctx context.Context, address, query, want string) error {
	pool, err := localcluster.Open(address, "")
	if err != nil {
		return err
	}
	defer pool.Close()
	var got string
	if err := pool.QueryRowContext(ctx, query).Scan(&got); err != nil {
		return fmt.Errorf("%s at %s: %w", query, address, err)
	}
	if !strings.EqualFold(got, want) {
		return fmt.Errorf("%s at %s gives %s, not %s", query, address, got, want)
	}
	return nil
}
