package compare

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestBooksCatchWhatIsLostMadeUpOrHalfDone(t *testing.T) {
	b := newBooks(4)
	b.enter(committed, []change{{0, -10}, {1, 10}})
	b.enter(aborted, []change{{0, -5}, {2, 5}})
	b.enter(unknown, []change{{2, -7}, {3, 7}})
	right := map[int]int{0: 990, 1: 1010, 2: 1000, 3: 1000}
	for name, each := range map[string]struct {
		changed map[int]int
		holds   bool
	}{
		"the unknown transfer has aborted":   {nil, true},
		"the unknown transfer has committed": {map[int]int{2: 993, 3: 1007}, true},
		"the unknown transfer is half done":  {map[int]int{2: 993}, false},
		"the acknowledged transfer is lost":  {map[int]int{0: 1000, 1: 1000}, false},
		"it has been applied twice":          {map[int]int{0: 980, 1: 1020}, false},
		"the refused transfer is there":      {map[int]int{0: 985, 2: 1005}, false},
		"there is a further account":         {map[int]int{4: 1000}, false},
	} {
		balances := maps.Clone(right)
		maps.Copy(balances, each.changed)
		if err := b.check(balances); (err == nil) != each.holds {
			t.Errorf("%s: the verdict is %v", name, err)
		}
	}
}

func TestCombinations(t *testing.T) {
	for options, want := range map[Options]string{
		{Engines: "raft,ROWA"}:                                "[raft, raft, locking rowa, 3pc, locking]",
		{Engines: "rowa,rowa", Commits: "all"}:                "[rowa, 3pc, locking rowa, 2pc, locking]",
		{Commits: "auto,raft,2pc/linear/commit"}:              "[raft, raft, locking raft, 2pc/commit/linear, locking]",
		{Engines: "central,raft", Schedulers: "multiversion"}: "[raft, raft, multiversion]",
		{Engines: "central", Schedulers: "timestamp"}:         "works only with the scheduler locking",
		{Schedulers: "optimistic"}:                            `no scheduler "optimistic"`,
		{Commits: "4pc"}:                                      `no commit protocol "4pc"`,
		{Engines: ","}:                                        "a list is empty",
	} {
		if valid, _, err := options.combinations(); !strings.Contains(fmt.Sprint(valid, err), want) {
			t.Errorf("%+v gives %v, %v; want %s", options, valid, err, want)
		}
	}
	if valid, skipped, err := (Options{}).combinations(); len(valid) != 7 || skipped != nil || err != nil {
		t.Errorf("the default is %v, %v, %v", valid, skipped, err)
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for flag, spoil := range map[string]func(*Options){
		"--sites": func(o *Options) { o.Sites = 2 }, "--clients": func(o *Options) { o.Clients = 0 },
		"--reads": func(o *Options) { o.Reads = math.NaN() }, "--contention": func(o *Options) { o.Contention = -1 },
		"--delay": func(o *Options) { o.Delay = time.Second }, "--duration": func(o *Options) { o.Duration = 0 },
		"--outage": func(o *Options) { o.Outage = -time.Second }, `"flood"`: func(o *Options) { o.Faults = "copy,flood" },
		"both name": func(o *Options) { o.HTML, o.JSON = "a", "./a" }, "directory": func(o *Options) { o.JSON = t.TempDir() },
	} {
		options := Options{Sites: 3, Clients: 1, Duration: time.Second, Outage: time.Second}
		spoil(&options)
		if err := Run(t.Context(), options, nil, nil); err == nil || !strings.Contains(err.Error(), flag) {
			t.Errorf("want an error that mentions %s, got %v", flag, err)
		}
	}
}

func TestTransactionsSpanTwoFragments(t *testing.T) {
	random, hot := rand.New(rand.NewPCG(1, 2)), 0
	options := Options{Sites: 5, Contention: 0.3}
	for range 10_000 {
		a, b := options.pick(random)
		if a%5 == b%5 || max(a, b) >= 5*accountsPerSite {
			t.Fatalf("picked %d and %d", a, b)
		}
		if max(a, b) < 5*hotPerSite {
			hot++
		}
	}
	if hot < 2800 || hot > 3200 {
		t.Errorf("%d of 10,000 are hot", hot)
	}
}

func TestClientsSpreadOverTheOtherSites(t *testing.T) {
	l := &load{run: &run{Options: Options{Sites: 3}}}
	l.shunned.Store(3)
	at := map[int]int{}
	for client := range 12 {
		at[l.siteOf(client)]++
	}
	if at[1] != 6 || at[2] != 6 {
		t.Errorf("the clients are at %v", at)
	}
}

func TestSummary(t *testing.T) {
	var attempts []attempt
	for i := range 100 {
		attempts = append(attempts, attempt{took: time.Duration(100-i) * time.Millisecond})
	}
	for range 25 {
		attempts = append(attempts, attempt{took: time.Hour, outcome: aborted})
	}
	want := Performance{Committed: 100, Aborted: 25, Throughput: 50, P50Millis: 50, P99Millis: 99, AbortRate: 0.2}
	if got := summarize(attempts, 2*time.Second); got != want {
		t.Errorf("got %+v", got)
	}
}

func TestDoubtsAreTimed(t *testing.T) {
	// Each word is a look, a second after the last, and the repair comes after the fourth.
	for looks, want := range map[string]string{
		"a b c d e":     "0s false",
		"a a - - -":     "1s false",
		"a - a a a a -": "5s true",
		"- - - a a b":   "1s false",
	} {
		d, all := doubts{since: map[string]time.Time{}}, strings.Fields(looks)
		for i, look := range all {
			again := d.see(strings.Fields(strings.Trim(look, "-")), time.Unix(int64(i), 0), 4*time.Second, i >= 4)
			if again != (i < len(all)-1) {
				t.Errorf("%s: after look %d, again is %v", looks, i+1, again)
			}
		}
		if got := fmt.Sprint(d.longest, d.untilRepair); got != want {
			t.Errorf("%s: got %s, want %s", looks, got, want)
		}
	}
}

func TestReportsShowAViolationAndStandAlone(t *testing.T) {
	report := &Report{Runs: []Result{{
		Engine: "rowa", Commit: "2pc", Scheduler: "locking", Invariant: Invariant{Violation: "<script> is lost"},
		Faults: []FaultResult{{Name: "split", Began: 1, Repaired: 2, Minority: &View{BlockedUntilRepair: true, BlockedSeconds: 1.5}}},
	}}}
	var tables strings.Builder
	report.printTables(&tables)
	page, err := report.html()
	if err != nil || !errors.Is(report.verdict(), ErrViolated) {
		t.Fatalf("the page fails with %v, and the verdict is %v", err, report.verdict())
	}
	for _, text := range []string{tables.String(), string(page)} {
		for _, mention := range []string{"VIOLATED", "the site that is cut off", "until repair, 1.5 s"} {
			if !strings.Contains(text, mention) {
				t.Errorf("%q is missing from:\n%s", mention, text)
			}
		}
	}
	if found := regexp.MustCompile(`<script|src=|href=|url\(|NaN|Inf|Zgotmpl`).Find(page); found != nil {
		t.Errorf("the page has %s", found)
	}
}
