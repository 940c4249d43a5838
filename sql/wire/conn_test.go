package wire

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
)

// A script is a socket whose client has said all that it will.
type script struct {
	net.Conn
	said  io.Reader
	heard bytes.Buffer
}

func (s *script) Read(into []byte) (int, error)  { return s.said.Read(into) }
func (s *script) Write(from []byte) (int, error) { return s.heard.Write(from) }
func (*script) Close() error                     { return nil }
func (*script) RemoteAddr() net.Addr             { return nil }
func (*script) SetDeadline(time.Time) error      { return nil }
func (*script) SetReadDeadline(time.Time) error  { return nil }

// A parrot is a server without SQL. It admits all but "stranger", and answers a statement with its text or parameters.
type parrot struct {
	// open counts the sessions.
	open          int
	inTransaction bool
	// ran has the texts of the queries.
	ran []string
}

var textColumn = []*querypb.Field{{Name: "text", Type: sqltypes.VarBinary}}

func (*parrot) Challenge(login *Login) Challenge {
	if login.User == "modern" {
		return Challenge{Plugin: mysql.CachingSha2Password}
	}
	return Challenge{Plugin: mysql.MysqlNativePassword}
}

func (p *parrot) Open(login *Login, _ Proof) (Session, error) {
	if login.User == "stranger" {
		return nil, mysql.NewSQLError(mysql.ERAccessDeniedError, "", "Access denied")
	}
	p.open++
	return p, nil
}

func (p *parrot) Query(text string, several bool, reply *Reply) (rest string, _ error) {
	if several {
		text, rest, _ = strings.Cut(text, ";")
	}
	p.ran = append(p.ran, text)
	switch text {
	case "file":
		return rest, reply.ReceiveFile(text, func([]byte) error { return nil })
	case "begin":
		p.inTransaction = true
		return rest, nil
	}
	reply.Begin(textColumn)
	return rest, reply.Row([]sqltypes.Value{sqltypes.NewVarBinary(text)})
}

var errDeadlock = mysql.NewSQLError(mysql.ERLockDeadlock, "", "Deadlock")

func (p *parrot) Prepare(text string) (Prepared, error) {
	return Prepared{Parameters: strings.Count(text, "?"), Columns: textColumn, Execute: func(parameters []Parameter, reply *Reply) (err error) {
		reply.Begin(textColumn)
		if text == "long" {
			for range 2 {
				err = cmp.Or(err, reply.Row([]sqltypes.Value{sqltypes.MakeTrusted(sqltypes.VarBinary, make([]byte, HeldBytes))}))
			}
		}
		if text == "lose" {
			err = reply.Row([]sqltypes.Value{sqltypes.MakeTrusted(sqltypes.VarBinary, make([]byte, HeldBytes))})
			p.inTransaction = false
			return errors.Join(err, errDeadlock)
		}
		for i := 0; i < len(parameters) && err == nil; i++ {
			err = reply.Row([]sqltypes.Value{sqltypes.MakeTrusted(sqltypes.VarBinary, parameters[i].Bytes)})
		}
		return err
	}}, nil
}

func (*parrot) Statistics() string                       { return "Uptime: 0" }
func (*parrot) Use(string) error                         { return nil }
func (*parrot) Columns(string) ([]*querypb.Field, error) { return textColumn, nil }
func (p *parrot) Status() Status                         { return Status{InTransaction: p.inTransaction} }
func (*parrot) Reset()                                   {}
func (p *parrot) Close()                                 { p.open-- }

func frame(sequence byte, payload string) string {
	framed := append(packets(nil).begin(), payload...).seal(0)
	framed[headerSize-1] = sequence
	return string(framed)
}

func greetingOf(user string) string {
	flags := order.AppendUint32(nil, serverCapabilities)
	return frame(1, string(flags)+strings.Repeat("\x00", 28)+user+"\x00\x01xd\x00mysql_native_password\x00\x04\x01a\x01b")
}

func commands(all ...string) (framed string) {
	for _, each := range all {
		framed += frame(0, each)
	}
	return framed
}

// serve returns the messages that follow the server's greeting.
func serve(t *testing.T, server *parrot, said io.Reader) (heard []string) {
	socket := &script{said: said}
	// Time stands still, or else the watch would take the end of the script for a client that has hung up.
	synctest.Test(t, func(t *testing.T) { NewConn(t.Context(), socket).Serve(Config{}, server) })
	if server.open != 0 {
		t.Fatalf("%d sessions are left open", server.open)
	}
	for rest := packets(socket.heard.Bytes()); len(rest) > 0; {
		var message packets
		message, rest = rest.cut()
		heard = append(heard, string(message))
	}
	return heard[1:]
}

const firstID, once = "\x01\x00\x00\x00", "\x01\x00\x00\x00"

// FuzzServe takes the bytes of a whole connection, and those of one command to a statement with three parameters. No
// bytes may make the server panic, hang, leave a session open or send half a packet, and it must not matter how they arrive.
func FuzzServe(f *testing.F) {
	const execute = "\x17" + firstID + "\x01" + once + "\x00\x01"
	for _, command := range []string{
		"\x02d", "\x03a;b", "\x04t\x00", "\x09", "\x0e", "\x11ann\x00\x01xd\x00\x2d\x00", "\x16?", "\x1b\x00\x00", "\x1f", "\x19" + firstID,
		"\x18" + firstID + "\x02\x00part", "\x1a" + firstID, "\x1c" + firstID + once,
		execute + "\xfd\x00\x01\x80\x05\x00" + "\xfc\x01\x00x" + "\xff" + "12345678",
		execute + "\x0c\x00\x0b\x00\xf6\x00" + "\x07\xe8\x07\x01\x01\x01\x01\x01" + "\x0c\x01" + once + "\x01\x01\x01" + once + "\x031.5",
	} {
		f.Add(greetingOf("root")+commands("\x16???", command), command)
	}
	f.Add(greetingOf("modern")+frame(3, "scramble")+commands("\x03file")+frame(2, "line")+frame(3, ""), "")
	f.Add(greetingOf("stranger"), "")
	f.Fuzz(func(t *testing.T, whole, command string) {
		serve(t, &parrot{}, strings.NewReader(whole))
		said := greetingOf("root") + commands("\x16???", command, command, "\x1c"+firstID+"\x09\x00\x00\x00")
		// The salt in a request to switch plugins differs for each connection.
		asksAgain := func(message string) bool { return strings.Contains(message, "_password\x00") }
		atOnce := slices.DeleteFunc(serve(t, &parrot{}, strings.NewReader(said)), asksAgain)
		if slowly := slices.DeleteFunc(serve(t, &parrot{}, iotest.OneByteReader(strings.NewReader(said))), asksAgain); !slices.Equal(atOnce, slowly) {
			t.Errorf("the answers are %q and %q", atOnce, slowly)
		}
	})
}

func TestNoStatementRunsOutsideATransactionThatACursorHasLost(t *testing.T) {
	server := &parrot{}
	heard := serve(t, server, strings.NewReader(greetingOf("root")+commands("\x03begin", "\x16lose", "\x17"+firstID+"\x01"+once, "\x03update")))
	if last := heard[len(heard)-1]; !strings.HasSuffix(last, "Deadlock") || !slices.Equal(server.ran, []string{"begin"}) {
		t.Errorf("the client has heard %q, and the server has run %q", last, server.ran)
	}
}

func TestACursorThatCannotBeSetAsideFailsAlone(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "missing"))
	server := &parrot{}
	heard := serve(t, server, strings.NewReader(greetingOf("root")+commands("\x16long", "\x17"+firstID+"\x01"+once, "\x03other", "\x1c"+firstID+once)))
	if last := heard[len(heard)-1]; !strings.Contains(last, "could not be set aside") || !slices.Equal(server.ran, []string{"other"}) {
		t.Errorf("the client has heard %.100q, and the server has run %q", last, server.ran)
	}
}

func TestPreparedStatementsAreCounted(t *testing.T) {
	heard := serve(t, &parrot{}, strings.NewReader(greetingOf("root")+strings.Repeat(commands("\x16x"), MaxPrepared+1)+commands("\x19"+firstID, "\x16x")))
	refuses := func(message string) bool { return strings.Contains(message, "close some") }
	// Each statement is answered with its id and its column.
	if at := slices.IndexFunc(heard, refuses); at != 1+2*MaxPrepared || len(heard) != at+3 {
		t.Errorf("message %d of %d is the refusal", at, len(heard))
	}
}

func TestANumberThatItsColumnCannotHoldIsNotCutToFit(t *testing.T) {
	var e encoder
	err := e.addBinaryRow([]*querypb.Field{{Name: "n", Type: sqltypes.Int8}}, []sqltypes.Value{sqltypes.NewInt64(128)})
	if refusal, ok := errors.AsType[*mysql.SQLError](err); !ok || refusal.Num != mysql.ERDataOutOfRange || len(e.packets) > 0 {
		t.Errorf("got %v and %q", err, e.packets)
	}
}

func TestIntegerParametersKeepTheirSign(t *testing.T) {
	for declared, want := range map[string]Parameter{
		"\x01\x00": {Int: -2}, "\x02\x00": {Int: -2}, "\x03\x00": {Int: -2}, "\x08\x00": {Int: -2},
		"\x01\x80": {Uint: 1<<8 - 2}, "\x02\x80": {Uint: 1<<16 - 2}, "\x03\x80": {Uint: 1<<32 - 2}, "\x08\x80": {Uint: 1<<64 - 2},
	} {
		d := decoder{rest: []byte(declared + "\xfe\xff\xff\xff\xff\xff\xff\xff")}
		if got := d.parameter(d.parameterType()); got.Int != want.Int || got.Uint != want.Uint || d.failed {
			t.Errorf("%q: got %+v", declared, got)
		}
	}
}
