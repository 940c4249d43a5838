package wire_test

import (
	"flag"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/sql/wire"
)

var mariaDB = flag.String("mariadb", "", "play TestProtocol against the MariaDB at this address, and replace its database d")

// TestProtocol holds the answers that MariaDB gives too.
func TestProtocol(t *testing.T) {
	t.Parallel()
	shared := &sqltest.Cluster{Addresses: []string{*mariaDB}}
	if *mariaDB == "" {
		shared = sqltest.Start(t, 1)
	}
	for name, test := range map[string]func(*testing.T, *sqltest.Cluster){
		"cursors": cursorsGoOnBesideOtherCommands, "long_cursors": longCursorsKeepTheirRows, "cursor_victim": aCursorCanLoseADeadlock,
		"reset": aResetKeepsOnlyTheDatabase, "many_parameters": thereMayBe65535Parameters, "files": filesComeAmidOtherResults,
		"long_data": longDataLastsForOneExecution, "warnings": preparedStatementsCountWarnings, "dates": datesCompareAsTheirText,
		"change_user": aClientCanChangeItsUser, "small_commands": smallCommandsAreAnswered,
	} {
		t.Run(name, func(t *testing.T) {
			c := shared.For(t)
			c.ConnectTo(1, "").Exec("DROP DATABASE IF EXISTS d", "CREATE DATABASE d",
				"CREATE TABLE d.t (k VARCHAR(20) PRIMARY KEY)", "INSERT INTO d.t VALUES ('a'), ('b'), ('c')")
			test(t, c)
		})
	}
}

func cursorsGoOnBesideOtherCommands(t *testing.T, cluster *sqltest.Cluster) {
	c := connect(t, cluster)
	up, down, insert := c.prepare("SELECT k FROM t ORDER BY k"), c.prepare("SELECT k FROM t ORDER BY k DESC"), c.prepare("INSERT INTO t VALUES ('d')")
	c.want(c.execute(up, withCursor, ""), "columns open")
	c.want(c.fetch(up, 1), "[a] open")
	c.want(c.execute(down, withCursor, ""), "columns open")
	c.want(c.execute(insert, withCursor, ""), "ok 1")
	c.raw.Send(0, "\x19"+insert)
	c.want(c.query("SELECT MAX(k) FROM t"), "[d]")
	c.want(c.fetch(down, 2), "[c b] open")
	c.want(c.fetch(up, 2), "[b c] open")
	c.want(c.fetch(up, 2), "[] last")
	c.want(c.fetch(up, 1), "[]error 1421")
	c.want(c.fetch(insert, 1), "[]error 1243")

	c.want(c.execute(down, withCursor, ""), "columns open")
	c.want(c.fetch(down, 9), "[d c b a] last")
	c.want(c.execute(down, withCursor, ""), "columns open")
	c.want(c.run("\x1a"+down), "ok 0")
	c.want(c.fetch(down, 1), "[]error 1421")
}

// longRows is a query of 27 rows, from aaa to ccc, which are too large to be held back.
var longRows = fmt.Sprintf("SELECT CONCAT(x.k, y.k, z.k), REPEAT(x.k, %d) FROM t x, t y, t z", wire.HeldBytes/20)

func longCursorsKeepTheirRows(t *testing.T, cluster *sqltest.Cluster) {
	c := connect(t, cluster)
	first, second := c.prepare(longRows), c.prepare(longRows)
	c.want(c.query("BEGIN"), "ok 0 in transaction")
	c.want(c.execute(first, withCursor, ""), "columns in transaction open")
	rows := c.fetch(first, 2)
	c.want(c.execute(second, withCursor, ""), "columns in transaction open")
	others := c.fetch(second, 22)
	c.want(c.query("DELETE FROM t; COMMIT"), "ok 3 in transaction; ok 0")
	rows += c.fetch(first, 21)
	others += c.fetch(second, 9)
	rows += c.fetch(first, 9)
	for _, fetched := range []string{rows, others} {
		words, distinct := regexp.MustCompile(`\b[abc]{3}\b`).FindAllString(fetched, -1), map[string]bool{}
		for _, word := range words {
			distinct[word] = true
		}
		if len(words) != 27 || len(distinct) != 27 || !strings.HasSuffix(fetched, "] last") {
			t.Errorf("got %s", fetched)
		}
	}
}

func aCursorCanLoseADeadlock(t *testing.T, cluster *sqltest.Cluster) {
	c, winner := connect(t, cluster), cluster.Connect(1)
	locking := c.prepare("SELECT k FROM t WHERE k = 'b' FOR UPDATE")
	c.want(c.query("BEGIN; SELECT k FROM t WHERE k = 'a' FOR UPDATE"), "ok 0 in transaction; [a] in transaction")
	// Having done more, the other is not the victim, whichever of the two waits first.
	winner.Exec("BEGIN", "INSERT INTO t VALUES ('x'), ('y'), ('z')", "DELETE FROM t WHERE k = 'b'", "DELETE FROM t WHERE k = 'c'")
	waiting := winner.Start(t.Context(), "DELETE FROM t WHERE k = 'a'")
	c.want(c.execute(locking, withCursor, ""), "error 1213")
	c.want(<-waiting, sqltest.OneChanged)
	winner.Exec("ROLLBACK")
	c.want(c.run("\x0e"), "ok 0")
}

func aResetKeepsOnlyTheDatabase(t *testing.T, cluster *sqltest.Cluster) {
	c := connect(t, cluster)
	old := c.prepare("SELECT k FROM t")
	c.want(c.query("SET autocommit = 0, @v = 'set'; DELETE FROM t"), "ok 0 without autocommit; ok 3 in transaction without autocommit")
	c.want(c.run("\x1f"), "ok 0")
	c.want(c.query("SELECT CONCAT(DATABASE(), (SELECT COUNT(*) FROM t), @v IS NULL)"), "[d31]")
	c.want(c.execute(old, noCursor, ""), "error 1243")
}

func thereMayBe65535Parameters(t *testing.T, cluster *sqltest.Cluster) {
	c := connect(t, cluster)
	list := func(count int) string { return "SELECT COALESCE(NULL" + strings.Repeat(",?", count) + ")" }
	const most = 65535
	// All but the last are NULL.
	parameters := strings.Repeat("\xff", most/8) + "\x3f" + "\x01" + strings.Repeat("\xfd\x00", most) + "\x01b"
	c.want(c.execute(c.prepare(list(most)), noCursor, parameters), "[b]")
	c.want(c.run("\x16"+list(most+1)), "error 1390")
}

func filesComeAmidOtherResults(t *testing.T, cluster *sqltest.Cluster) {
	c := connect(t, cluster)
	c.want(c.query("CREATE PROCEDURE p() SELECT MAX(k) FROM t"), "ok 0")
	c.want(c.query("LOAD DATA LOCAL INFILE 'x' INTO TABLE t; SELECT MAX(k) FROM t"), "ok 1; [x]")
	c.want(c.query("CALL p(); LOAD DATA LOCAL INFILE 'y' INTO TABLE t; CALL p()"), "[x]; ok 0; ok 1; [y]; ok 0")
}

func longDataLastsForOneExecution(t *testing.T, cluster *sqltest.Cluster) {
	c := connect(t, cluster)
	echo := c.prepare("SELECT CONCAT('<', ?, '>')")
	send := func(position, part string) { c.raw.Send(0, "\x18"+echo+position+"\x00"+part) }
	const blob = "\x00\x01\xfc\x00"
	send("\x00", "dropped")
	c.want(c.run("\x1a"+echo), "ok 0")
	send("\x00", "two ")
	send("\x00", "parts")
	c.want(c.execute(echo, noCursor, blob), "[<two parts>]")
	c.want(c.execute(echo, noCursor, blob+"\x05plain"), "[<plain>]")
	// The types are those of the last execution.
	c.want(c.execute(echo, noCursor, "\x00\x00\x05again"), "[<again>]")
	send("\x01", "no such parameter")
	c.want(c.execute(echo, noCursor, blob+"\x01x"), "error 1210")
}

func preparedStatementsCountWarnings(t *testing.T, cluster *sqltest.Cluster) {
	c := connect(t, cluster)
	c.want(c.execute(c.prepare("INSERT IGNORE INTO t VALUES (?)"), noCursor, "\x00\x01\xfd\x00\x01a"), "ok 0 warnings 1")
	c.want(c.query("INSERT IGNORE INTO t VALUES ('a')"), "ok 0 warnings 1")
}

func datesCompareAsTheirText(t *testing.T, cluster *sqltest.Cluster) {
	c := connect(t, cluster)
	const date = "\x00\x01\x0a\x00"
	c.want(c.query("CREATE TABLE days (word VARCHAR(10), day DATE); INSERT INTO days VALUES ('2024-02-09', '0000-00-00')"), "ok 0; ok 1")
	c.want(c.execute(c.prepare("SELECT word FROM days WHERE word = ?"), noCursor, date+"\x04\xe8\x07\x02\x09"), "[2024-02-09]")
	c.want(c.execute(c.prepare("SELECT word FROM days WHERE day = ?"), noCursor, date+"\x00"), "[2024-02-09]")
	c.want(c.execute(c.prepare("INSERT INTO days VALUES ('zero', ?)"), noCursor, date+"\x00"), "ok 1")
	c.want(c.query("SELECT day FROM days"), "[0000-00-00 0000-00-00]")
}

// changeUser answers for mysql_native_password, with the salt of the greeting or with one that the server sends.
func (c client) changeUser(user, password, database string) string {
	_, rest, _ := strings.Cut(string(c.raw.Greeting), "\x00")
	scramble := func(salt string) string {
		return string(mysql.ScrambleMysqlNativePassword([]byte(salt), []byte(password)))
	}
	answer := scramble(rest[4:12] + rest[31:43])
	reply := c.ask("\x11" + user + "\x00" + string([]byte{byte(len(answer))}) + answer + database + "\x00\x2d\x00")
	end := reply.Next()
	if end[0] == mysql.AuthSwitchRequestPacket {
		_, salt, _ := strings.Cut(string(end), "\x00")
		reply.Send(scramble(salt[:20]))
		end = reply.Next()
	}
	return describeEnd(end)
}

func aClientCanChangeItsUser(t *testing.T, cluster *sqltest.Cluster) {
	root := cluster.Connect(1)
	root.Exec("DROP USER IF EXISTS ann@'127.0.0.1'", "CREATE USER ann@'127.0.0.1' IDENTIFIED BY 'secret'", "GRANT SELECT ON d.* TO ann@'127.0.0.1'")
	c := connect(t, cluster)
	const who = "SELECT CONCAT(SUBSTRING_INDEX(CURRENT_USER(), '@', 1), ' ', IFNULL(DATABASE(), '-'), ' ', @v IS NULL)"
	old := c.prepare("SELECT k FROM t")
	c.want(c.query("SET @v = 1; BEGIN; DELETE FROM t; DO GET_LOCK('held', 0)"), "ok 0; ok 0 in transaction; ok 3 in transaction; ok 0 in transaction")
	c.want(c.changeUser("ann", "secret", ""), "ok 0")
	c.want(c.query(who), "[ann - 1]")
	c.want(c.query("DELETE FROM d.t"), "error 1142")
	c.want(c.execute(old, noCursor, ""), "error 1243")
	root.Want("SELECT COUNT(*), GET_LOCK('held', 20) FROM t", "3 | 1")

	c.want(c.changeUser("root", "", "d"), "ok 0")
	c.want(c.query("SET @v = 1"), "ok 0")
	c.want(c.changeUser("ann", "wrong", ""), "error 1045")
	c.want(c.query(who), "[root d 1]")
	c.want(c.changeUser("ann", "secret", "nowhere"), "error 1044")
	c.want(c.query(who), "[root d 1]")
	c.want(c.changeUser("ann", "", "d"), "error 1045")
	c.want(c.changeUser("ann", "secret", "d"), "error 1047")
}

func smallCommandsAreAnswered(t *testing.T, cluster *sqltest.Cluster) {
	c := connect(t, cluster)
	if line := c.ask("\x09").Next(); !regexp.MustCompile(`^Uptime: \d+  Threads: [1-9]\d*  Questions: [1-9]\d* `).Match(line) {
		t.Errorf("the statistics are %q", line)
	}
	if columns := untilEnd(c.ask("\x04t\x00")); len(columns) != 2 || !strings.Contains(string(columns[0]), "\x01k\x01k") {
		t.Errorf("the columns are %q", columns)
	}
	// The flags follow the names (4 bytes here), a length (1), the character set (2), the width (4) and the type (1).
	key := string(untilEnd(c.ask("\x04t\x00"))[0])
	if flags := key[strings.Index(key, "\x01k\x01k\x0c")+12]; flags&2 == 0 {
		t.Errorf("%q is not marked as the primary key", key)
	}
	c.want(c.run("\x04missing\x00"), "error 1146")
	c.want(c.run("\x02missing"), "error 1049")
	c.want(c.run("\x63"), "error 1047")
	c.want(describeEnd(c.ask("\x1b\x01\x00").Next()), "")
	c.want(c.query("DO 1; DO 2"), "error 1064")
	c.want(describeEnd(c.ask("\x1b\x00\x00").Next()), "")
	c.want(c.query("DO 1; DO 2"), "ok 0; ok 0")
}
