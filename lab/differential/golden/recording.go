// Package golden keeps cases with MySQL's answers in files, and the list of those in which Plenum is known to differ.
//
// A file holds its cases in full. So generators may change freely, and the recorded cases and the list stay as they are.
package golden

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"

	"github.com/plenumdb/plenum/lab/differential/judge"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// Recording is a case with MySQL's ruling.
type Recording struct {
	script.Case
	judge.Ruling
}

// File is the recordings of one file.
type File struct {
	Path       string
	Recordings []Recording
}

// line is a line of a file. Its fixture is left out where it is that of the line before.
type line struct {
	Recording
	NewFixture *script.Fixture `json:"fixture,omitempty"`
}

// Extension ends the name of every file of recordings.
const Extension = ".jsonl"

// ReadAll reads the files of a folder.
func ReadAll(dir string) ([]File, error) {
	paths, err := filepath.Glob(filepath.Join(dir, "*"+Extension))
	if err != nil || len(paths) == 0 {
		return nil, errors.Join(err, fmt.Errorf("%s has no recordings; run the command at the root of the repository", dir))
	}
	files := make([]File, len(paths))
	for i, path := range paths {
		if files[i], err = Read(path); err != nil {
			return nil, err
		}
	}
	return files, nil
}

// Read reads a file.
func Read(path string) (File, error) {
	contents, err := os.ReadFile(path)
	if err != nil {
		return File{}, err
	}
	file, fixture := File{Path: path}, script.Fixture{}
	for text := range bytes.Lines(contents) {
		var next line
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.DisallowUnknownFields()
		if err = decoder.Decode(&next); err == nil && len(next.MySQL.Answers) != len(next.Statements) {
			err = fmt.Errorf("%s has %d statements and %d answers", next.Name, len(next.Statements), len(next.MySQL.Answers))
		}
		if err != nil {
			return File{}, fmt.Errorf("%s:%d: %w", path, len(file.Recordings)+1, err)
		}
		if next.NewFixture != nil {
			fixture = *next.NewFixture
		}
		next.Fixture = fixture
		file.Recordings = append(file.Recordings, next.Recording)
	}
	return file, nil
}

// Write replaces the file on disk.
func (f File) Write() error {
	var contents bytes.Buffer
	encoder := json.NewEncoder(&contents)
	encoder.SetEscapeHTML(false)
	var fixture script.Fixture
	for _, recording := range f.Recordings {
		next := line{Recording: recording}
		if !reflect.DeepEqual(recording.Fixture, fixture) {
			fixture, next.NewFixture = recording.Fixture, &recording.Fixture
		}
		if err := encoder.Encode(next); err != nil {
			return err
		}
	}
	return os.WriteFile(f.Path, contents.Bytes(), 0o644)
}

// Recordings returns those of all the files.
func Recordings(files []File) (all []Recording) {
	for _, file := range files {
		all = slices.Concat(all, file.Recordings)
	}
	return all
}

// Cases returns the cases of recordings.
func Cases(recordings []Recording) []script.Case {
	cases := make([]script.Case, len(recordings))
	for i, recording := range recordings {
		cases[i] = recording.Case
	}
	return cases
}
