package compare

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
)

func (s Service) String() string {
	if !s.GoesOn {
		return "stop"
	}
	return "go on after " + seconds(s.AfterSeconds)
}

// Blocked says how long rows were kept from everyone.
func (v View) Blocked() string {
	switch {
	case v.BlockedUntilRepair:
		return "until repair, " + seconds(v.BlockedSeconds)
	case v.Leaderless:
		return "no leader to ask"
	case v.BlockedSeconds == 0:
		return "none seen"
	}
	return seconds(v.BlockedSeconds)
}

func (v View) String() string {
	return fmt.Sprintf("reads %v; writes %v; rows blocked: %s", v.Reads, v.Writes, v.Blocked())
}

func (i Invariant) String() string {
	if !i.Holds {
		return "VIOLATED: " + i.Violation
	}
	return fmt.Sprintf("holds after %d transfers", i.Transfers)
}

func (c Count) String() string {
	return fmt.Sprintf("%s (%s = %d)", short(c.Measured), c.Formula, c.Expected)
}

func seconds(length float64) string {
	if length < 1 {
		return fmt.Sprintf("%.2f s", length)
	}
	return fmt.Sprintf("%.1f s", length)
}

// short writes a number with the digits that a measurement deserves.
func short(number float64) string {
	if number >= 100 {
		return strconv.FormatFloat(number, 'f', 0, 64)
	}
	return strings.TrimSuffix(strconv.FormatFloat(number, 'f', 1, 64), ".0")
}

// A faultTable holds what all runs did during one fault, as seen from one side.
type faultTable struct {
	Title string
	Rows  []faultRow
}

type faultRow struct {
	Run Result
	View
}

func (r *Report) faultTables() (tables []faultTable) {
	for i, first := range r.Runs[0].Faults {
		majority := faultTable{Title: "When the " + first.Title()}
		minority := faultTable{Title: majority.Title + ": the site that is cut off"}
		for _, run := range r.Runs {
			f := run.Faults[i]
			if majority.Rows = append(majority.Rows, faultRow{run, f.Majority}); f.Minority != nil {
				minority.Rows = append(minority.Rows, faultRow{run, *f.Minority})
			}
		}
		if minority.Rows == nil {
			tables = append(tables, majority)
		} else {
			majority.Title += ": the majority"
			tables = append(tables, majority, minority)
		}
	}
	return tables
}

func (r *Report) printTables(output io.Writer) {
	table := tabwriter.NewWriter(output, 0, 0, 2, ' ', 0)
	const names = "engine\tcommit\tscheduler\t"
	name := func(run Result) string { return run.Engine + "\t" + run.Commit + "\t" + run.Scheduler + "\t" }

	fmt.Fprint(table, "\nHealthy\n"+names+"commits/s\tp50 ms\tp99 ms\taborts\tn\tcommit messages\tforced writes\tinvariant\n")
	for _, run := range r.Runs {
		h, verdict := run.Healthy, "holds"
		if !run.Invariant.Holds {
			verdict = run.Invariant.String()
		}
		fmt.Fprintf(table, "%s%.0f\t%.1f\t%.1f\t%.1f%%\t%d\t%v\t%v\t%s\n", name(run), h.Throughput, h.P50Millis, h.P99Millis,
			100*h.AbortRate, run.Cost.N, run.Cost.Messages, run.Cost.ForcedWrites, verdict)
	}
	for _, faults := range r.faultTables() {
		fmt.Fprint(table, "\n"+faults.Title+"\n"+names+"reads\twrites\trows blocked\n")
		for _, row := range faults.Rows {
			fmt.Fprintf(table, "%s%v\t%v\t%s\n", name(row.Run), row.Reads, row.Writes, row.Blocked())
		}
	}
	fmt.Fprintln(table)
	table.Flush()
}
