package integration

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

func skipUnlessReleasing(t *testing.T) {
	if !longTests() || runtime.GOOS != "linux" {
		t.Skip("this builds the program again, on Linux; set PLENUM_LONG_TESTS=1")
	}
}

// The two tests are not parallel, since a build would starve the sites of the others.

func TestReleaseArchiveRunsTheDemo(t *testing.T) {
	skipUnlessReleasing(t)
	folder := t.TempDir()
	inFolder := func(name string, arguments ...string) *exec.Cmd {
		command := exec.Command(name, arguments...)
		command.Dir = folder
		return command
	}
	only := func(pattern string) string {
		paths, err := filepath.Glob(filepath.Join(folder, pattern))
		if err != nil || len(paths) != 1 {
			t.Fatalf("%s matches %v: %v", pattern, paths, err)
		}
		return paths[0]
	}
	mustRun(t, exec.Command(filepath.Join(moduleRoot, "scripts", "release"), folder))
	wantMentions(t, mustRun(t, inFolder("sha256sum", "--check", "SHA256SUMS")), filepath.Base(only("*.tar.gz")))
	mustRun(t, inFolder("tar", "-xzf", only("*.tar.gz")))
	only("*/LICENSE")

	program, err := elf.Open(only("*/plenum"))
	must(t, err)
	defer program.Close()
	if program.Section(".interp") != nil || program.Section(".dynamic") != nil {
		t.Error("the binary is not static")
	}
	wantWorkingDemo(t, only("*/plenum"))
}

func TestGoInstallInAFreshCloneRunsTheDemo(t *testing.T) {
	skipUnlessReleasing(t)
	if _, err := os.Stat(filepath.Join(moduleRoot, ".git")); err != nil {
		t.Skip("there is no repository to clone")
	}
	clone, installed := t.TempDir(), t.TempDir()
	mustRun(t, exec.Command("git", "clone", "--quiet", moduleRoot, clone))
	install := exec.Command("go", "install", "-tags", "gms_pure_go", "./cmd/plenum")
	install.Dir, install.Env = clone, append(os.Environ(), "GOBIN="+installed)
	mustRun(t, install)
	must(t, os.RemoveAll(clone))
	wantWorkingDemo(t, filepath.Join(installed, "plenum"))
}

// wantWorkingDemo runs a binary's demo, and moves some money in it.
func wantWorkingDemo(t *testing.T, program string) {
	d := startDemoOf(t, program)
	const transfer = "UPDATE accounts SET balance = balance + IF(id = 1, -7, 7) WHERE id IN (1, 2); SELECT balance FROM accounts WHERE id = 1;"
	wantMentions(t, d.client(1).ask(transfer), "993.00")
	wantMentions(t, d.client(3).ask("SELECT balance FROM accounts WHERE id = 2;"), "1007.00")
	d.interrupt()
}
