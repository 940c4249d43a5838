package wal

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// Store says where the files of a Pebble store are.
type Store struct {
	FS vfs.FS
	// Dir is Pebble's folder. Watermarks is the path of a file outside it, so that an old copy of the folder is noticed.
	Dir, Watermarks string
}

// Report is what Check has found in a store that may be opened.
type Report struct {
	// Warning, if not nil, is something that an operator should hear of all the same.
	Warning error
	// live holds the watermarks of the files that Pebble needs.
	live watermarks
}

// Damage is the first place at which a store lacks something that was flushed.
type Damage struct {
	// File is the name of a log or a manifest, of which the first Intact bytes are whole.
	File   string
	Intact int64
	Fault  Fault

	store Store
	marks watermarks
	// logs holds the numbers of the damaged log and those after it. It is empty if the damage is in the manifest.
	logs []fileNumber
}

// Fault is a kind of damage.
type Fault int

// The faults.
const (
	Corrupt Fault = iota + 1
	Short
	Missing
)

func (d *Damage) Error() string {
	path := d.store.FS.PathJoin(d.store.Dir, d.File)
	switch d.Fault {
	case Missing:
		return path + " is missing"
	case Short:
		return fmt.Sprintf("%s is cut short after byte %d", path, d.Intact)
	default:
		return fmt.Sprintf("%s is damaged at byte %d", path, d.Intact)
	}
}

// Check reads the manifest and the logs that Pebble would replay, and changes nothing. It fails with a *Damage if they
// lack anything that was flushed, apart from the last write before a crash.
func (s Store) Check() (report Report, err error) {
	marks, err := readWatermarks(s.FS, s.Watermarks)
	if errors.Is(err, errBadWatermarks) {
		report.Warning = fmt.Errorf("%s is ignored, as %w; a log that is short or missing would go unnoticed", s.Watermarks, err)
	} else if err != nil {
		return Report{}, err
	}
	current, oldestLog, err := s.checkManifest(marks)
	if err != nil {
		return Report{}, err
	}
	maps.DeleteFunc(marks, func(number fileNumber, mark watermark) bool {
		return number != current && (!mark.isLog || number < oldestLog)
	})
	logs, err := s.logsFrom(oldestLog, marks)
	if err != nil {
		return Report{}, err
	}
	for i, number := range logs {
		found, err := s.scan(number)
		if err != nil {
			return Report{}, err
		}
		mark := marks[number]
		fault := found.fault(mark, i == len(logs)-1)
		if fault == 0 && marks == nil && found.looksDamaged() {
			fault = Corrupt
		}
		if fault != 0 {
			return Report{}, &Damage{File: logName(number), Intact: found.intact, Fault: fault, store: s, marks: marks, logs: logs[i:]}
		}
		if found.intact < mark.flushed {
			report.Warning = fmt.Errorf("the last write to %s is torn at byte %d and is dropped, though the disk had reported it as flushed",
				s.FS.PathJoin(s.Dir, logName(number)), found.intact)
		}
	}
	report.live = marks
	return report, nil
}

// checkManifest returns the number of the current manifest, and the oldest log that it needs.
func (s Store) checkManifest(marks watermarks) (current, oldestLog fileNumber, _ error) {
	described, err := pebble.Peek(s.Dir, s.FS)
	if err != nil {
		return 0, 0, err
	} else if !described.Exists {
		return 0, 0, &Damage{File: "marker.manifest.*", Fault: Missing, store: s}
	}
	name := s.FS.PathBase(described.ManifestFilename)
	current, _ = parseManifestName(name)
	file, err := s.FS.Open(described.ManifestFilename)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, 0, &Damage{File: name, Fault: Missing, store: s}
	} else if err != nil {
		return 0, 0, err
	}
	defer file.Close()
	found, err := readManifest(file)
	if err == nil && found.intact < marks[current].flushed {
		err = &Damage{File: name, Intact: found.intact, Fault: Corrupt, store: s}
	}
	return current, found.oldestLog, err
}

// logsFrom lists in order the logs from the oldest on that exist, or should.
func (s Store) logsFrom(oldest fileNumber, marks watermarks) (logs []fileNumber, _ error) {
	names, err := s.FS.List(s.Dir)
	for _, name := range names {
		if number, isLog := parseLogName(name); isLog && number >= oldest {
			logs = append(logs, number)
		}
	}
	for number, mark := range marks {
		if mark.isLog {
			logs = append(logs, number)
		}
	}
	slices.Sort(logs)
	return slices.Compact(logs), err
}

// A scan is what has been found in one log.
type scan struct {
	missing bool
	size    int64
	// intact is where the unbroken series of chunks ends, and closed tells whether it ends with the trailer.
	intact int64
	closed bool

	// The rest describes the chunks beyond that. Counts is how many different counts of flushed bytes they have, and
	// highest is the last of those.
	recordFollows, trailerFollows bool
	counts                        int
	highest                       uint64
}

func (s Store) scan(log fileNumber) (found scan, _ error) {
	file, err := s.FS.Open(s.FS.PathJoin(s.Dir, logName(log)))
	if errors.Is(err, fs.ErrNotExist) {
		return scan{missing: true}, nil
	} else if err != nil {
		return scan{}, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return scan{}, err
	}
	found.size = info.Size()
	err = eachChunk(file, log, found.add)
	return found, err
}

func (s *scan) add(c chunk) {
	switch {
	case s.closed:
	case c.start == s.intact:
		s.intact, s.closed = c.end, c.part == trailer
	default:
		s.recordFollows, s.trailerFollows = s.recordFollows || c.startsRecord(), s.trailerFollows || c.part == trailer
		if c.flushed > s.highest || s.counts == 0 {
			s.counts, s.highest = s.counts+1, c.flushed
		}
	}
}

// gapWasFlushed tells whether the chunks beyond a gap prove that it had been flushed. That there are such chunks proves
// nothing, since a loss of power may keep any pages of a write that was under way.
//
// A count that reaches past the gap is proof. So are three different counts: the gap was written before the chunk with
// the first, the second shows that a flush has ended since, and as flushes run one at a time, the flush that gave the
// third began after that and took the gap along.
func (s *scan) gapWasFlushed() bool { return s.highest > uint64(s.intact) || s.counts >= 3 }

// looksDamaged is for a store without watermarks. Its log has been closed since a gap, or goes on after one without any
// counts, as the very first log of a store does. Only a rare loss of power leaves that, so damage is the likelier cause.
func (s *scan) looksDamaged() bool { return s.trailerFollows || s.recordFollows && s.highest == 0 }

// fault returns 0 if the log is whole, or lacks only the end of a write that a crash may have torn.
func (s *scan) fault(mark watermark, newest bool) Fault {
	// Pebble closes a log before it begins the next.
	unfinished := !newest && !s.closed && s.intact < s.size
	switch {
	case s.missing:
		return Missing
	case s.size < mark.earlier || newest && s.size < mark.closedSize:
		return Short
	case s.intact < mark.earlier, s.intact < mark.flushed && s.recordFollows, s.gapWasFlushed(), unfinished:
		return Corrupt
	default:
		return 0
	}
}
