package integration

import (
	"context"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

const (
	moduleRoot = ".."

	// patience bounds every wait for something that has to happen. Only a failing test uses it up.
	patience   = 30 * time.Second
	pollPeriod = 20 * time.Millisecond

	// The product's promises: how soon work goes on after a site's death, and how soon a statement gives up.
	failoverLimit    = 3 * time.Second
	unreachableLimit = 10 * time.Second
)

// scratch holds the binary and the clusters' directories.
var scratch string

func TestMain(m *testing.M) {
	// Most tests wait rather than compute, so the number of cores is the wrong limit. The fixtures have their own.
	if err := flag.Set("test.parallel", "256"); err != nil {
		panic(err)
	}
	flag.Parse()
	var err error
	if scratch, err = os.MkdirTemp("", "plenum-integration-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(scratch)
	defer closeClusters()
	m.Run()
}

func longTests() bool { return os.Getenv("PLENUM_LONG_TESTS") == "1" }

// skipUnlessLong takes the reason why a test is not among the usual ones.
func skipUnlessLong(t testing.TB, reason string) {
	t.Helper()
	if !longTests() {
		t.Skip(reason + "; set PLENUM_LONG_TESTS=1")
	}
}

// binary returns the path of the program under test.
func binary(t testing.TB) string {
	t.Helper()
	path, err := build()
	must(t, err)
	return path
}

var build = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("PLENUM_TEST_BINARY"); path != "" {
		if _, err := os.Stat(path); err != nil {
			return "", err
		}
		return filepath.Abs(path) // Some tests run it in another folder.
	}
	// go test reuses a result until a file that this process looked at changes, and cannot see what go run reads.
	if err := eachSourceFile(func(path string) error { _, err := os.Stat(path); return err }); err != nil {
		return "", err
	}
	path := filepath.Join(scratch, "plenum")
	// Linking takes ten seconds. Unlike go build, go run keeps the result in the build cache, from which this copies it.
	command := exec.Command("go", "run", "-tags", "gms_pure_go", "-exec", "cp", "./cmd/plenum", path)
	command.Dir = moduleRoot
	if output, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building plenum: %w\n%s", err, output)
	}
	return path, nil
})

// eachSourceFile visits the module's Go files, tests apart.
func eachSourceFile(visit func(path string) error) error {
	return filepath.WalkDir(moduleRoot, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != moduleRoot && (entry.Name()[0] == '.' || entry.Name() == "testdata"):
			return filepath.SkipDir
		case strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go"):
			return visit(path)
		default:
			return nil
		}
	})
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits until check has nothing to complain of.
func eventually(t testing.TB, check func() error) {
	t.Helper()
	began := time.Now()
	for err := check(); err != nil; err = check() {
		waited := time.Since(began)
		if waited > patience {
			t.Fatalf("still, after %v: %v", patience, err)
		}
		// A check keeps all sites busy, so a long wait makes fewer.
		time.Sleep(min(max(pollPeriod, waited/10), 5*pollPeriod))
	}
}

// wantWithin checks one of the product's promises about time.
func wantWithin(t testing.TB, limit time.Duration, since time.Time, what string) {
	t.Helper()
	took := time.Since(since).Round(time.Millisecond)
	if t.Logf("%s took %v", what, took); took > limit {
		t.Errorf("only %v is promised", limit)
	}
}

// together runs a subtest for each case, all at once, and returns when they have ended. Unlike t.Parallel, it
// lets the caller go on to use the cluster that they share.
func together[Case fmt.Stringer](t *testing.T, cases []Case, test func(*testing.T, Case)) {
	var group sync.WaitGroup
	for _, each := range cases {
		group.Go(func() { t.Run(each.String(), func(t *testing.T) { test(t, each) }) })
	}
	group.Wait()
}

// patient returns a context that ends with the test or when patience runs out.
func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	t.Cleanup(cancel)
	return ctx
}

// plenum returns a command that runs the program under test, without the variables that would reconfigure a site.
func plenum(ctx context.Context, t testing.TB, arguments ...string) *exec.Cmd {
	t.Helper()
	command := exec.CommandContext(ctx, binary(t), arguments...)
	command.Env = localcluster.Environment()
	return command
}

// mustRun returns what a command that has to succeed prints.
func mustRun(t testing.TB, command *exec.Cmd) string {
	t.Helper()
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", command, err, output)
	}
	return string(output)
}

// outputOf returns what a run of plenum that has to succeed writes to standard output.
func outputOf(t testing.TB, arguments ...string) string {
	t.Helper()
	binary(t) // The time of the build does not count.
	output, err := plenum(patient(t), t, arguments...).Output()
	must(t, err)
	return string(output)
}
