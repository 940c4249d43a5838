package main

import (
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func parseStart(t *testing.T, environment map[string]string, line string) (startOptions, error) {
	t.Helper()
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "PLENUM_") {
			t.Setenv(name, "")
		}
	}
	for name, value := range environment {
		t.Setenv(name, value)
	}
	var options startOptions
	flags := pflag.NewFlagSet("start", pflag.ContinueOnError)
	options.declare(flags)
	if err := flags.Parse(strings.Fields(line)); err != nil {
		t.Fatal(err)
	}
	err := options.complete(flags)
	return options, err
}

func TestStartDefaults(t *testing.T) {
	got, err := parseStart(t, nil, "")
	want := startOptions{id: 1, data: "plenum-data", sql: "127.0.0.1:4001", peer: "127.0.0.1:4101", http: "127.0.0.1:4201"}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestFlagsOverrideEnvironmentAndPeerComesFromTheList(t *testing.T) {
	const list = "1=127.0.0.1:7101, 2=127.0.0.1:7102"
	got, err := parseStart(t, map[string]string{
		"PLENUM_ID": "2", "PLENUM_DATA": "overridden", "PLENUM_SQL": "127.0.0.1:7002", "PLENUM_HTTP": "127.0.0.1:7202",
		"PLENUM_CLUSTER": list, "PLENUM_ALLOW_FAULTS": "true", "PLENUM_RAFT_LOG_ENTRIES": "64",
	}, "--data here")
	want := startOptions{
		id: 2, data: "here", sql: "127.0.0.1:7002", peer: "127.0.0.1:7102", http: "127.0.0.1:7202",
		cluster: list, members: map[int]string{1: "127.0.0.1:7101", 2: "127.0.0.1:7102"},
		allowFaults: true, raftLogEntries: 64,
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestStartNamesWhatIsWrong(t *testing.T) {
	for line, want := range map[string]string{
		"--id 0":                                "--id must be at least 1",
		"--data=":                               "--data",
		"--sql 4001":                            "--sql must be HOST:PORT",
		"--http 127.0.0.1:70000":                "--http must be HOST:PORT",
		"--raft-log-entries -1":                 "--raft-log-entries",
		"--cluster 127.0.0.1:1":                 `entry "127.0.0.1:1"`,
		"--cluster 0=127.0.0.1:1":               `entry "0=127.0.0.1:1"`,
		"--cluster 1=127.0.0.1":                 `entry "1=127.0.0.1"`,
		"--cluster 1=127.0.0.1:1,":              `entry ""`,
		"--cluster 1=127.0.0.1:1,1=127.0.0.1:2": "site 1 is listed twice",
		"--cluster 1=127.0.0.1:1,2=127.0.0.1:1": "sites 1 and 2 both have",
	} {
		if _, err := parseStart(t, nil, line); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
	if _, err := parseStart(t, map[string]string{"PLENUM_ID": "one"}, ""); err == nil || !strings.Contains(err.Error(), "PLENUM_ID") {
		t.Errorf("got %v, want an error that names PLENUM_ID", err)
	}
}
