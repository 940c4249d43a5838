package integration

import (
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// The test sets the zone of the sites through the environment, and so cannot run beside others.
func TestTimestampsStayInASystemZoneWithSummerTime(t *testing.T) {
	t.Setenv("TZ", "Europe/Berlin")
	c := private(t, localcluster.Options{Sites: 1}).connect(1, "SET time_zone = '+00:00'")
	c.exec("CREATE TABLE t (id INT PRIMARY KEY, at TIMESTAMP NULL, KEY (at))",
		"INSERT INTO t VALUES (1, '2023-10-29 01:30:00'), (2, '2023-11-05 06:15:00'), (3, '2023-11-05 07:15:00')")
	const all, want = "SELECT at FROM t ORDER BY id", "2023-10-29 01:30:00; 2023-11-05 06:15:00; 2023-11-05 07:15:00"
	for _, zone := range []string{"SYSTEM", "Europe/Berlin", "America/Chicago", "+00:00"} {
		c.exec("SET time_zone = '"+zone+"'", "ALTER TABLE t ADD n INT NOT NULL DEFAULT 1", "UPDATE t SET n = 2, id = id + 10",
			"REPLACE INTO t SELECT * FROM t", "ALTER TABLE t DROP n", "SET time_zone = '+00:00'")
		c.want(all, want)
	}
	// In Berlin this is half past two as well.
	c.exec("INSERT INTO t VALUES (4, '2023-10-29 00:30:00')")
	wantMentions(t, c.text("SHOW WARNINGS"), "1299", "UTC")
}
