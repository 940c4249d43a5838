// Package outfile lets a tool that runs for minutes find out at its start that it could not save its results.
package outfile

import "os"

// Check fails if a file could not be written, and leaves it as it is. An empty path names no file, and passes.
func Check(path string) error {
	if path == "" {
		return nil
	}
	_, missing := os.Lstat(path)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	if err := file.Close(); err != nil || missing == nil {
		return err
	}
	return os.Remove(path)
}
