package load_test

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dolthub/vitess/go/mysql"
	driver "github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/lab/sqltest"
)

var files atomic.Int64

// load returns the count of changed rows, or the whole error. The driver hangs up after one about the file.
func load(c sqltest.Client, file, clauses string) string {
	name := fmt.Sprint(files.Add(1))
	driver.RegisterReaderHandler(name, func() io.Reader { return strings.NewReader(file) })
	defer driver.DeregisterReaderHandler(name)
	result, err := c.ExecContext(c.T.Context(), "LOAD DATA LOCAL INFILE 'Reader::"+name+"' "+clauses)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(sqltest.Must(result.RowsAffected()), " changed")
}

func wantLoad(c sqltest.Client, file, clauses string, want ...string) {
	c.T.Helper()
	got := load(c, file, clauses)
	for _, part := range want {
		if !strings.Contains(got, part) {
			c.T.Errorf("%s of %.80q\n got: %s\nwant: %q", clauses, file, got, want)
		}
	}
}

const (
	createOrders = "CREATE TABLE o (id INT PRIMARY KEY AUTO_INCREMENT, name VARCHAR(12), price DECIMAL(20,2), day DATE) PARTITION BY HASH(id) PARTITIONS 3"
	commas       = `INTO TABLE o FIELDS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '"' `
)

func TestLoadDataClauses(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 3)
	client, other := c.Connect(1), c.Connect(2)
	client.Exec(createOrders, "CREATE TABLE b (id INT, raw BLOB, twice INT AS (id * 2))")
	wantLoad(client, "\ufeffid,name,price,day\r\n1,\"a,\r\n\"\"b\"\"\",1.50,2024-02-29\r\n\r\n2,é,NULL,\\N", commas+"IGNORE 1 LINES", "2 changed")
	other.Want("SELECT * FROM o", "1 | a,\r\n\"b\" | 1.50 | 2024-02-29\n2 | é | NULL | NULL")
	wantLoad(client, "2\tkept\n3\tnew\n", "IGNORE INTO TABLE o (id, name)", "1 changed")
	wantLoad(client, "1\tcaf\xe9\n", "REPLACE INTO TABLE o CHARACTER SET latin1 (id, name)", "2 changed")
	wantLoad(client, "skipped|>x;12345678901234567.89;29.02.2024|", "INTO TABLE d.o FIELDS TERMINATED BY ';' LINES STARTING BY '>' TERMINATED BY '|' "+
		"(@n, price, @`the day`) SET name = CONCAT(@n, (SELECT COUNT(*) FROM b)), day = STR_TO_DATE(@'the day', '%d.%m.%Y'), price = price * 2", "1 changed")
	other.Want("SELECT name, price, day FROM o ORDER BY id", "café | NULL | NULL\né | NULL | NULL\nnew | NULL | NULL\nx0 | 24691357802469135.78 | 2024-02-29")
	client.Want("SELECT name FROM o WHERE id = LAST_INSERT_ID()", "x0")
	wantLoad(client, "1\t\xff\\0\\\t\r\t\\N\n", "INTO TABLE b", "1 changed")
	other.Want("SELECT id, HEX(raw), twice FROM b", "1 | FF00090D | 2")
	wantLoad(client, "30\n31\n", "INTO TABLE o PARTITION (p0) (id)", "Error")
	wantLoad(client, "", "INTO TABLE o (absent)", "1054")
	wantLoad(client, "", "INTO TABLE absent", "1146")
	wantLoad(client, "", "INTO TABLE o", "0 changed")
}

func TestLoadDataIsAtomicAndNamesTheLine(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	client := c.Connect(1)
	client.Exec(createOrders)
	var good strings.Builder
	for id := 1; id <= 250; id++ {
		fmt.Fprintf(&good, "%d,n,1.00,2024-01-01\n", id)
	}
	for bad, cause := range map[string]string{
		"7,n,1,2024-01-01": "1062", "x,n,1,2024-01-01": "id", "300x,n,1,2024-01-01": "id", "300,a name that is too long,1,2024-01-01": "1406",
		`300,n,"1,5",2024-01-01`: "1,5", "300,n,,2024-01-01": "price", "300,n,1,01/02/2024": "01/02/2024", "300,n,1,2024-02-30": "2024-02-30",
		"300,n,1": "3 fields for 4", "300,n,m,1,2024-01-01": "more fields", `300,"n,1,2024-01-01`: "never closed", "300,caf\xe9,1,2024-01-01": "CHARACTER SET",
	} {
		wantLoad(c.Connect(1), good.String()+bad+"\n", commas, "Line 251", cause)
		if cause != "1062" {
			wantLoad(c.Connect(1), good.String()+bad+"\n", "IGNORE "+commas, "Line 251")
		}
		client.Want("SELECT COUNT(*) FROM o", "0")
	}
	client.Exec("BEGIN")
	wantLoad(client, good.String(), commas, "250 changed")
	client.Exec("ROLLBACK")

	// In a transaction only the statement is undone, whatever sql_mode says.
	r := c.ConnectRaw(mysql.CapabilityClientLocalFiles)
	for _, text := range []string{"SET sql_mode = ''", "BEGIN", "INSERT INTO o (id) VALUES (1000)", "LOAD DATA LOCAL INFILE 'f' " + commas} {
		r.Send(0, "\x03"+text)
		r.Receive()
	}
	r.Send(2, good.String()+"300,a name that is too long,1,2024-01-01")
	r.Send(3, "")
	if answer := string(r.Receive()); !strings.Contains(answer, "Line 251") {
		t.Errorf("got %q", answer)
	}
	r.Send(0, "\x03COMMIT")
	r.Receive()
	client.Want("SELECT id FROM o", "1000")
}

func TestAFileComesWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	client := c.Connect(1)
	client.Exec("CREATE TABLE lines_ (line TEXT)")
	const statement = "\x03LOAD DATA LOCAL INFILE 'f' INTO TABLE lines_"
	unwilling := c.ConnectRaw(0)
	if unwilling.Send(0, statement); unwilling.Receive()[0] != mysql.ErrPacket {
		t.Error("a client that sends no files was asked for one")
	}
	_ = unwilling.Close()

	upload := func() sqltest.Raw {
		r := c.ConnectRaw(mysql.CapabilityClientLocalFiles)
		r.Send(0, statement)
		r.Receive()
		// One of these has the sequence number of a command, and all start as COM_STMT_PREPARE does.
		for sequence := 2; sequence < 302; sequence++ {
			r.Send(byte(sequence), "\x16\n")
		}
		return r
	}
	broken := upload()
	_ = sqltest.Must(0, broken.Conn.(*net.TCPConn).CloseWrite())
	broken.Receive()
	client.Want("SELECT COUNT(*) FROM lines_", "0")
	whole := upload()
	if whole.Send(302%256, ""); whole.Receive()[0] != mysql.OKPacket {
		t.Error("the whole file was refused")
	}
	client.Want("SELECT HEX(line), COUNT(*) FROM lines_ GROUP BY 1", "16 | 300")
}
