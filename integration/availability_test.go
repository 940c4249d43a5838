package integration

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// An outage is a way for three sites to be apart.
type outage struct {
	name     string
	dead     []int
	isolated int
	// columns holds, for each column of the manual's table that the outage fills, the site that the client is at.
	columns []int
}

func (o outage) String() string { return o.name }

var outages = []outage{
	{name: "3_dead", dead: []int{3}, columns: []int{2}},
	{name: "1_dead", dead: []int{1}, columns: []int{2}},
	{name: "2_and_3_dead", dead: []int{2, 3}, columns: []int{1}},
	{name: "1_and_2_dead", dead: []int{1, 2}, columns: []int{3}},
	{name: "3_cut_off", isolated: 3, columns: []int{2, 3}},
	{name: "1_cut_off", isolated: 1, columns: []int{2, 1}},
}

// A probe is a kind of work, with its letter in the manual's table. Each has a row of its own at each site, so
// that none waits for another.
type probe struct {
	letter     string
	statements func(row) []string
}

var probes = []probe{
	{"S", func(r row) []string { return []string{r.read()} }},
	{"R", func(r row) []string { return []string{"BEGIN", r.read(), "COMMIT"} }},
	{"W", func(r row) []string { return []string{r.write()} }},
}

func probedRow(e engine, site, probe int) row { return row{e.table(), (site-1)*len(probes) + probe} }

type cell struct {
	engine engine
	outage string
	site   int
}

func TestAvailabilityIsAsDocumented(t *testing.T) {
	t.Parallel()
	var cells sync.Map
	together(t, outages, func(t *testing.T, o outage) {
		db := exclusive(t)
		for _, e := range engines {
			db.exec("CREATE TABLE "+e.table()+" (id INT PRIMARY KEY, v INT)"+e.on("1,2,3"),
				"INSERT INTO "+e.table()+" VALUES "+tuples(3*len(probes), func(id int) string { return fmt.Sprintf("%d, 0", id) }))
		}
		db.awaitNothingLeft() // A row that the outage left in doubt would blur the picture.
		db.awaitLeaders()
		db.suffer(o)

		var places []cell
		for _, e := range engines {
			for _, site := range o.columns {
				places = append(places, cell{e, o.name, site})
			}
		}
		together(t, places, func(t *testing.T, place cell) {
			works := whatWorks(db.in(t), place)
			cells.Store(place, works)
			wantPrinciples(t, o, place, works)
		})

		db.heal()
		for _, place := range places {
			works, _ := cells.Load(place)
			writes := strings.Count(fmt.Sprint(works), "W")
			db.wantEverywhere(probedRow(place.engine, place.site, len(probes)-1).read(), fmt.Sprint(writes))
		}
	})

	var table [][]string
	for _, e := range engines {
		line := []string{e.title()}
		for _, o := range outages {
			for _, site := range o.columns {
				works, ran := cells.Load(cell{e, o.name, site})
				if !ran {
					return // The outage has failed, or -run has left it out.
				}
				line = append(line, fmt.Sprint(works))
			}
		}
		table = append(table, line)
	}
	wantDocumented(t, "## Availability", table)
}

func (c cell) String() string { return fmt.Sprintf("%v,at_%d", c.engine, c.site) }

// suffer brings an outage about, and waits until it is known and no lease from before it is left.
func (d *database) suffer(o outage) {
	d.t.Helper()
	if d.kill(o.dead...); o.isolated != 0 {
		d.isolate(o.isolated)
	}
	for _, site := range o.columns {
		c := d.connect(site)
		c.await("SELECT COUNT(*) FROM plenum.sites WHERE state = 'up'", fmt.Sprint(o.sitesWith(site)))
		if o.sitesWith(site) == 1 {
			c.await("SELECT leader FROM plenum.fragments WHERE table_schema = '"+d.name+"' AND engine = 'RAFT' AND leader > 0", "")
		}
	}
}

// sitesWith counts the sites that a site can reach, itself included.
func (o outage) sitesWith(site int) int {
	if site == o.isolated || len(o.dead) == 2 {
		return 1
	}
	return 2
}

// whatWorks returns the letters of the probes that succeed. The others have to fail in time and with a reason.
func whatWorks(db *database, place cell) string {
	var pending []<-chan error
	for i, p := range probes {
		c, done := db.connect(place.site), make(chan error, 1)
		pending = append(pending, done)
		go func() {
			began := time.Now()
			err := c.try(p.statements(probedRow(place.engine, place.site, i))...)
			wantWithin(db.t, unreachableLimit, began, "probe "+p.letter)
			done <- err
		}()
	}
	var answers []error
	for _, done := range pending {
		answers = append(answers, <-done)
	}
	letters := ""
	for i, err := range answers {
		if err == nil {
			letters += probes[i].letter
		} else {
			wantError(db.t, err, codeUnreachable, place.engine.table())
		}
	}
	return cmp.Or(letters, "-")
}

// wantPrinciples checks what must hold whatever the manual says.
func wantPrinciples(t *testing.T, o outage, place cell, works string) {
	inMajority := o.sitesWith(place.site) == 2
	switch {
	case !inMajority && strings.Contains(works, "W"):
		t.Error("a minority has written")
	case place.engine == rowa && works != "SR":
		t.Errorf("ROWA allows %s, and should read on and refuse writes", works)
	case inMajority && slices.Contains([]engine{raft, majority}, place.engine) && works != "SRW":
		t.Errorf("a majority allows only %s", works)
	}
}

func TestLockWithoutAQuorumGivesUpAndReleasesWhatItHolds(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.exec("CREATE TABLE t (id INT PRIMARY KEY, v INT)"+rowa.on("1,2,3"), "INSERT INTO t VALUES (0, 0)",
		"CREATE TABLE near (id INT PRIMARY KEY, v INT)"+rowa.on("1,2"), "INSERT INTO near VALUES (0, 0)")
	db.awaitNothingLeft()
	c := db.connect(1, "BEGIN", "UPDATE near SET v = 1")
	killed := db.kill(3)
	wantError(t, c.try("UPDATE t SET v = 1 WHERE id = 0"), codeUnreachable, "3")
	wantWithin(t, unreachableLimit, killed, "giving up")
	db.await("SELECT * FROM plenum.locks", "")
	c.exec("COMMIT")
	db.wantEverywhere("SELECT v FROM near FOR UPDATE", "0")
}
