package integration

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// releasedNames has a line for each name that a program may have taken from the release.
const releasedNames = "testdata/released-names.txt"

// unpromisedDefaults are the variables whose values describe a machine, a run or a version. One whose default has
// been corrected to MySQL's belongs here too.
var unpromisedDefaults = []string{"hostname", "server_uuid", "system_time_zone", "timestamp", "uptime", "version"}

func TestNamesOfTheReleaseRemain(t *testing.T) {
	t.Parallel()
	db := private(t, localcluster.Options{Sites: 1, AllowFaults: true, Environment: []string{"PLENUM_CLUSTER_SECRET=" + outputOf(t, "secret")}})
	c, site := db.connect(1), db.sites.Site(1)
	flags := flagNames(t)
	names := slices.Concat(flags, environmentNames(t, flags), variableNames(c), columnNames(c), procedureNames(c),
		metricNames(t, site), routeNames(t, site))
	if *recording {
		var text strings.Builder
		for _, name := range names {
			fmt.Fprintln(&text, promisedPart(name))
		}
		must(t, os.WriteFile(releasedNames, []byte(text.String()), 0o644))
	}
	released, err := os.ReadFile(releasedNames)
	must(t, err)
	for name := range strings.Lines(string(released)) {
		name = strings.TrimRight(name, "\r\n")
		if !slices.ContainsFunc(names, func(own string) bool { return promisedPart(own) == promisedPart(name) }) {
			t.Errorf("the release has, and this version lacks: %s", name)
		}
	}
}

// promisedPart cuts off a default that may change.
func promisedPart(name string) string {
	if bare, _, _ := strings.Cut(name, " = "); slices.Contains(unpromisedDefaults, strings.TrimPrefix(bare, "variable ")) {
		return bare
	}
	return name
}

// flagNames reads the commands, their flags and the flags' defaults from the help. A default in words is left out.
func flagNames(t *testing.T) (names []string) {
	_, commands, _ := strings.Cut(outputOf(t, "--help"), "Available Commands:")
	flag := regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[\w-]+) .*?(?:\(default ([^:][^;\n]*).*\))?$`)
	for _, command := range regexp.MustCompile(`(?m)^  (\w+) `).FindAllStringSubmatch(commands, -1) {
		names = append(names, "command "+command[1])
		_, flags, _ := strings.Cut(outputOf(t, command[1], "--help"), "\nFlags:")
		for _, match := range flag.FindAllStringSubmatch(flags, -1) {
			name := fmt.Sprintf("flag %s %s", command[1], match[1])
			if match[2] != "" {
				name += " = " + match[2]
			}
			if match[1] != "--help" {
				names = append(names, name)
			}
		}
	}
	return names
}

// environmentNames finds the variables that start reads: a bad value in one changes why it refuses a foreign directory.
func environmentNames(t *testing.T, flags []string) (names []string) {
	folder := t.TempDir()
	must(t, os.WriteFile(filepath.Join(folder, "foreign"), nil, 0o644))
	ports, err := localcluster.ReservePorts(1)
	must(t, err)
	defer ports.Release()
	sql, peer, web := localcluster.Addresses(ports.Base, 1)
	refusal := func(settings ...string) string {
		command := plenum(patient(t), t, "start")
		command.Dir, command.Env = t.TempDir(), slices.Concat(command.Env,
			[]string{"PLENUM_DATA=" + folder, "PLENUM_SQL=" + sql, "PLENUM_PEER=" + peer, "PLENUM_HTTP=" + web}, settings)
		output, _ := command.CombinedOutput()
		if command.ProcessState.ExitCode() != 1 {
			t.Fatalf("start was not refused with %q: %s", settings, output)
		}
		return string(output)
	}
	settings := []string{"PLENUM_ROOT_PASSWORD=" + strings.Repeat("long", 100), "PLENUM_CLUSTER_SECRET=short"}
	for _, flag := range flags {
		if flag, ok := strings.CutPrefix(flag, "flag start --"); ok {
			name := strings.ToUpper(strings.ReplaceAll(strings.Fields(flag)[0], "-", "_"))
			settings = append(settings, "PLENUM_"+name+"="+filepath.Join(folder, "foreign", "nothing"))
		}
	}
	usual := refusal()
	wantMentions(t, usual, folder)
	for _, setting := range settings {
		if name, _, _ := strings.Cut(setting, "="); refusal(setting) != usual {
			names = append(names, "environment "+name)
		}
	}
	return names
}

func variableNames(c *client) (names []string) {
	for _, row := range c.rows("SHOW VARIABLES") {
		names = append(names, fmt.Sprintf("variable %s = %q", row[0], row[1]))
	}
	return names
}

// columnNames includes the positions, on which a program that selects * depends.
func columnNames(c *client) (names []string) {
	for _, table := range c.rows("SHOW TABLES FROM plenum") {
		for position, column := range c.rows("SHOW COLUMNS FROM plenum." + table[0]) {
			names = append(names, fmt.Sprintf("column %d of plenum.%s %s", position+1, table[0], column[0]))
		}
	}
	return names
}

// procedureNames gives each procedure too many arguments, so that it has no effect.
func procedureNames(c *client) (names []string) {
	const codeArgumentCount = 1318
	for _, name := range []string{"remove_site", "keep_site", "settle", "cut", "cut_one_way", "delay", "heal", "skew", "crash_at"} {
		if codeOf(c.try("CALL plenum."+name+"(0, 0, 0, 0, 0, 0, 0, 0, 0)")) == codeArgumentCount {
			names = append(names, "procedure plenum."+name)
		}
	}
	return names
}

func metricNames(t *testing.T, site *localcluster.Site) (names []string) {
	for series := range scrape(t, site) {
		if !strings.Contains(series, "_bucket{") {
			names = append(names, "metric plenum_"+series)
		}
	}
	slices.Sort(names)
	return names
}

// routeNames lists the requests that get another answer than those for a path that does not exist.
func routeNames(t *testing.T, site *localcluster.Site) (names []string) {
	ask := func(method, path string) string {
		request, err := http.NewRequestWithContext(patient(t), method, "http://"+site.HTTP+path, strings.NewReader("{}"))
		must(t, err)
		request.Header.Set("Content-Type", "application/json")
		response, err := directly.Do(request)
		must(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		must(t, err)
		return string(body)
	}
	for _, route := range []string{"GET /", "GET /healthz", "GET /ca.pem", "GET /metrics", "GET /api/state", "GET /api/trace/1", "POST /api/demo"} {
		if method, path, _ := strings.Cut(route, " "); ask(method, path) != ask(method, "/nothing") {
			names = append(names, "route "+route)
		}
	}
	return names
}
