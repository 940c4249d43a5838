package conformance

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/lab/testsite"
	"github.com/plenumdb/plenum/sql"
	"github.com/plenumdb/plenum/sql/syntax"
)

// libraryCollation is the default that the library's expectations assume.
const libraryCollation = "utf8mb4_0900_bin"

// A player runs scripts, one after the other, at the first site of a cluster.
type player struct {
	t    *testing.T
	port int
	// listener is nil if the server is not Plenum.
	listener *disguisingListener
	// split has every table partitioned.
	split bool
	// restoreGlobals undoes what scripts have done by SET GLOBAL.
	restoreGlobals func(root client)
}

// A disguisingListener makes its next client seem to come from some host.
type disguisingListener struct {
	net.Listener
	next atomic.Pointer[net.TCPAddr]
}

type disguised struct {
	net.Conn
	address net.Addr
}

func (d disguised) RemoteAddr() net.Addr { return d.address }

func (l *disguisingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if address := l.next.Swap(nil); err == nil && address != nil {
		return disguised{conn, address}, nil
	}
	return conn, err
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newPlayer(t *testing.T, split bool) *player {
	sites, log := 1, slog.New(slog.DiscardHandler)
	if split {
		sites = 3
	}
	if *only != "" && testing.Verbose() {
		log = slog.Default()
	}
	p := &player{t: t, split: split, listener: &disguisingListener{Listener: must(net.Listen("tcp", "127.0.0.1:0"))}}
	server := must(sql.NewServer(testsite.Start(t, sites)[0], p.listener, log))
	go server.Serve()
	t.Cleanup(server.Close)
	initial := gms.SystemVariables.GetAllGlobalVariables()
	p.port, p.restoreGlobals = p.listener.Addr().(*net.TCPAddr).Port, func(client) {
		changed, now := maps.Clone(initial), gms.SystemVariables.GetAllGlobalVariables()
		maps.DeleteFunc(changed, func(name string, value any) bool { return name == "uptime" || now[name] == value })
		_ = must(0, gms.SystemVariables.AssignValues(changed))
	}
	return p
}

type client struct {
	*mysql.Conn
	// homeless is why the client could not use mydb. The library starts every session there, with the right or without.
	homeless error
}

func (p *player) connect(user, host, password string) (client, error) {
	address := net.ParseIP(host)
	if address == nil && host != "" && host != "localhost" {
		// The case means some host that no account names.
		address = net.IPv4(127, 0, 0, 2)
	}
	if address != nil && p.listener != nil {
		p.listener.next.Store(&net.TCPAddr{IP: address})
	}
	conn, err := mysql.Connect(p.t.Context(), &mysql.ConnParams{Host: "127.0.0.1", Port: p.port, Uname: user, Pass: password})
	if err != nil {
		return client{}, err
	}
	c := client{Conn: conn}
	_, c.homeless = c.ask("USE mydb")
	_, err = c.ask(fmt.Sprintf("SET collation_connection = %s, collation_server = %[1]s, innodb_lock_wait_timeout = 2", libraryCollation))
	return c, err
}

// ask returns the last result that has columns, as the library does for a CALL, or else the last of all.
func (c client) ask(text string) (*sqltypes.Result, error) {
	if err := c.Conn.Conn.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		return nil, err
	}
	ctx := context.Background()
	result, status, err := c.ExecuteFetchMulti(ctx, text, math.MaxInt, true)
	for err == nil && status&mysql.ServerMoreResultsExists != 0 {
		var next *sqltypes.Result
		if next, status, _, err = c.ReadQueryResult(ctx, math.MaxInt, true); err == nil && (next.Fields != nil || result.Fields == nil) {
			result = next
		}
	}
	return result, err
}

var placeholder = regexp.MustCompile(`\?|:[a-z]\w*`)

// askPrepared gives a statement its parameters through PREPARE and EXECUTE.
func (c client) askPrepared(text string, bindings map[string]sqlparser.Expr) (*sqltypes.Result, error) {
	var statements, variables []string
	text = placeholder.ReplaceAllStringFunc(text, func(name string) string {
		variable := fmt.Sprintf("v%d", len(variables)+1)
		if name = name[1:]; name == "" {
			name = variable
		}
		if value, bound := bindings[name]; bound {
			statements, variables = append(statements, "SET @"+variable+" = "+sqlparser.String(value)), append(variables, "@"+variable)
		}
		return "?"
	})
	for _, statement := range append(statements, "PREPARE bound FROM "+syntax.QuoteText(text)) {
		if _, err := c.ask(statement); err != nil {
			return nil, err
		}
	}
	return c.ask("EXECUTE bound USING " + strings.Join(variables, ", "))
}

// reset removes whatever an earlier script has left, and returns a new session.
func (p *player) reset() client {
	c := must(p.connect("root", "", ""))
	defer c.Close()
	p.restoreGlobals(c)
	must(c.ask("SET foreign_key_checks = 0"))
	for _, row := range must(c.ask("SHOW DATABASES")).Rows {
		if name := row[0].ToString(); !slices.Contains([]string{"information_schema", "mysql", "performance_schema", "plenum", "sys"}, name) {
			must(c.ask("DROP DATABASE " + syntax.QuoteName(name)))
		}
	}
	if accounts, err := c.ask("SELECT user, host FROM mysql.user WHERE user <> 'root' AND user NOT LIKE 'mysql.%'"); err == nil {
		for _, row := range accounts.Rows {
			must(c.ask("DROP USER " + syntax.QuoteText(row[0].ToString()) + "@" + syntax.QuoteText(row[1].ToString())))
		}
	}
	must(c.ask("CREATE DATABASE mydb COLLATE " + libraryCollation))
	return must(p.connect("root", "", ""))
}

// A verdict is a case with the reason why it has failed, or nil.
type verdict struct {
	step
	err error
}

// play goes on after a statement of the setup has failed, and makes of that one more case, with the number 0.
func (p *player) play(s script) (verdicts []verdict) {
	c := p.reset()
	defer func() { c.Close() }()
	for _, statement := range append(s.neededFixture(), s.setup...) {
		if _, err := c.ask(p.partition(statement)); err != nil {
			var failed step
			failed.Query = statement
			verdicts = append(verdicts, verdict{failed, err})
		}
	}
	for _, each := range s.steps {
		if each.NewSession {
			c.Close()
			c = must(p.connect("root", "", ""))
		}
		if each.user == "" {
			verdicts = append(verdicts, verdict{each, p.take(c, each)})
		} else if other, err := p.connect(each.user, each.host, s.passwordOf(each.user)); err != nil {
			verdicts = append(verdicts, verdict{each, judgeError(each, err)})
		} else {
			verdicts = append(verdicts, verdict{each, p.take(other, each)})
			other.Close()
		}
	}
	return verdicts
}

func (p *player) take(c client, s step) (err error) {
	var result *sqltypes.Result
	if s.Bindings != nil {
		result, err = c.askPrepared(s.Query, s.Bindings)
	} else {
		result, err = c.ask(p.partition(s.Query))
	}
	if refusal, ok := errors.AsType[*mysql.SQLError](err); ok && refusal.Num == mysql.ERNoDb && c.homeless != nil {
		err = c.homeless
	}
	if err != nil || s.expectsError() {
		return judgeError(s, err)
	}
	if err := judgeResult(s, result); err != nil || s.ExpectedWarning == 0 {
		return err
	}
	return judgeWarnings(s, must(c.ask("SHOW WARNINGS")))
}

func (s script) passwordOf(user string) string {
	given := regexp.MustCompile(`(?i)USER .?` + regexp.QuoteMeta(user) + `\S* IDENTIFIED (?:WITH \S+ )?BY '(.*?)'`)
	if match := given.FindStringSubmatch(strings.Join(s.setup, "\n")); match != nil {
		return match[1]
	}
	return ""
}

var (
	fixtureObject = regexp.MustCompile("(?i)^(?:create (?:table|view|database(?: if not exists)?)|alter table|drop index \\w+ on) `?(\\w+)")
	listsObjects  = regexp.MustCompile(`show |information_schema`)
)

// neededFixture leaves out the parts of the fixture whose tables the script never mentions, which saves most of the time.
func (s script) neededFixture() (statements []string) {
	text := strings.Join(s.setup, " ")
	for _, each := range s.steps {
		text += " " + each.Query
	}
	text = strings.ToLower(text)
	var needed [][]string
	for _, part := range slices.Backward(s.fixture) {
		named, mentioned := false, listsObjects.MatchString(text)
		for _, statement := range part {
			if match := fixtureObject.FindStringSubmatch(statement); match != nil {
				named, mentioned = true, mentioned || strings.Contains(text, strings.ToLower(match[1]))
			}
		}
		if mentioned || !named {
			needed = append(needed, part)
			text += strings.ToLower(strings.Join(part, " "))
		}
	}
	slices.Reverse(needed)
	// MySQL 8 has no vectors. The cases that read this table fail, and the others of its fixture need not.
	return slices.DeleteFunc(slices.Concat(needed...), func(statement string) bool { return strings.Contains(statement, "comp_vector_index_t0") })
}

// partition spreads the table that a statement creates over the three sites, one copy of a third at each: by its
// first column that can be a key, under HASH if that is an integer and else under KEY.
func (p *player) partition(statement string) string {
	if !p.split {
		return statement
	}
	parsed, _, err := syntax.Parse(statement, sqlparser.ParserOptions{})
	if err != nil {
		return statement
	}
	create, ok := parsed.Tree.(*sqlparser.DDL)
	if !ok || create.Action != sqlparser.CreateStr || create.TableSpec == nil || create.OptSelect != nil || create.Temporary {
		return statement
	}
	for _, column := range create.TableSpec.Columns {
		method := "KEY"
		switch kind := column.Type.SQLType(); {
		case sqltypes.IsIntegral(kind) && kind != sqltypes.Year:
			method = "HASH"
		case kind == sqltypes.Text || kind == sqltypes.Blob || kind == sqltypes.TypeJSON || kind == sqltypes.Geometry:
			continue
		}
		return fmt.Sprintf(`%s ENGINE_ATTRIBUTE='{"copies":1}' PARTITION BY %s (%s) PARTITIONS 3`, parsed.Text, method, syntax.QuoteName(column.Name.String()))
	}
	return statement
}
