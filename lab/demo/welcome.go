package demo

import (
	"fmt"
	"io"
	"strings"

	"github.com/plenumdb/plenum/lab/localcluster"
)

const suggestions = `
Three things to try:

  1. See where the accounts live.
       SELECT fragment, engine, sites, leader FROM plenum.fragments WHERE table_name = 'accounts';

  2. Move money between two fragments, and see what the commit cost. Then try '3pc' and 'raft'.
       SET plenum_trace = ON, plenum_commit = '2pc';
       BEGIN;
       UPDATE accounts SET balance = balance - 10 WHERE id = 1;
       UPDATE accounts SET balance = balance + 10 WHERE id = 2;
       COMMIT;
       SELECT * FROM plenum.last_commit;

  3. Type "kill %[1]d" here to crash a site and "start %[1]d" to bring it back. %[2]s
       SELECT id, state FROM plenum.sites;
       SELECT SUM(balance) FROM accounts;

Ready. Press Ctrl-C to stop.
`

func printWelcome(output io.Writer, sites []*localcluster.Site, directory string, temporary bool) {
	var text strings.Builder
	text.WriteString("Plenum is running. Connect to any site:\n\n")
	for _, site := range sites {
		host, port, _ := strings.Cut(site.SQL, ":")
		fmt.Fprintf(&text, "  site %d (process %d):  mysql -h%s -P%s -uroot bank\n", site.ID, site.ProcessID(), host, port)
	}
	fmt.Fprintf(&text, "\nWatch it, and press its buttons, in the console:  %s\n", consoleOf(sites[0]))
	if temporary {
		fmt.Fprintf(&text, "\nData and logs are in the temporary folder %s\n", directory)
		text.WriteString("It is removed at exit; use --data DIR to keep them.\n")
	} else {
		fmt.Fprintf(&text, "\nData and logs are kept in %s\n", directory)
	}
	moral := "The others carry on meanwhile."
	if len(sites) < 3 {
		moral = "Nothing is lost."
	}
	fmt.Fprintf(&text, suggestions, sites[len(sites)-1].ID, moral)
	fmt.Fprint(output, text.String())
}

func consoleOf(site *localcluster.Site) string { return "http://" + site.HTTP + "/" }
