package memory

import (
	"io/fs"
	"math"
	"testing"
	"testing/fstest"
)

func TestTheLeastLimitCounts(t *testing.T) {
	files := fstest.MapFS{}
	read := func(name string) ([]byte, error) { return fs.ReadFile(files, name[1:]) }
	for _, step := range []struct {
		file, content string
		want          int64
	}{
		{"proc/self/cgroup", "4:memory:/old\n0::/slice/unit\n", math.MaxInt64},
		{"proc/meminfo", "MemTotal:        8 kB\n", 8192},
		{"sys/fs/cgroup/slice/unit/memory.max", "max\n", 8192},
		{"sys/fs/cgroup/slice/memory.max", "7000\n", 7000},
		{"sys/fs/cgroup/memory/old/memory.limit_in_bytes", "6000\n", 6000},
		{"sys/fs/cgroup/memory.max", "5000\n", 5000},
		{"proc/self/limits", "Max data size             4000            unlimited            bytes\n", 4000},
	} {
		files[step.file] = &fstest.MapFile{Data: []byte(step.content)}
		if got := available(read); got != step.want {
			t.Errorf("with %s: %d", step.file, got)
		}
	}
}
