package session_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/txn"
)

const (
	databaseDenied = "error 1044"
	tableDenied    = "error 1142"
	globalDenied   = "error 1227"
)

func TestAccountsHoldAtEverySiteAtOnce(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 3)
	root := c.Connect(1)
	root.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "CREATE USER app IDENTIFIED BY 'first'", "GRANT SELECT ON d.t TO app")
	const byKey = "SELECT id FROM t WHERE id = ?"
	app := c.ConnectAs(2, "app:first", "d")
	for range 3 {
		app.Want(byKey, "1", 1)
		app.Want("SELECT id FROM t WHERE id = 1", "1")
		root.Exec("REVOKE SELECT ON d.t FROM app")
		if got := app.Answer(byKey, 1); !strings.HasPrefix(got, tableDenied) {
			t.Fatalf("a cached plan gave %s", got)
		}
		app.WantError(tableDenied, "SELECT id FROM t WHERE id = 1")
		root.Exec("CREATE ROLE reader", "GRANT SELECT ON d.* TO reader", "GRANT reader TO app")
		app.Want(byKey, "1", 1)
		root.Exec("DROP ROLE reader")
		app.WantError(tableDenied, "SELECT * FROM t")
		root.Exec("GRANT SELECT ON d.t TO app")
	}
	app.Want("SELECT CURRENT_USER()", "app@%")
	app.Exec("SET PASSWORD = 'second'")
	c.WantLogin(3, "app:first", "d", sqltest.BadLogin)
	c.WantLogin(3, "app:second", "d", "")
	c.WantLogin(3, "app:second", "other", databaseDenied)
	root.Exec("ALTER USER app ACCOUNT LOCK")
	c.WantLogin(2, "app:second", "", "error 3118")
	root.Exec("RENAME USER app TO shop@'127.0.0.0/255.0.0.0'", "ALTER USER shop@'127.0.0.0/255.0.0.0' ACCOUNT UNLOCK")
	c.WantLogin(2, "shop:second", "d", "")
	// A new account of the same name is not the one that the session has logged in as.
	root.Exec("DROP USER shop@'127.0.0.0/255.0.0.0'", "CREATE USER shop@'127.0.0.0/255.0.0.0'", "GRANT ALL ON *.* TO shop@'127.0.0.0/255.0.0.0'")
	app.WantError(sqltest.BadLogin, "SELECT * FROM t", "SELECT 1")
}

func TestASiteThatIsCutOffHonoursNothingOld(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 3)
	root := c.Connect(1)
	root.Exec(`CREATE TABLE far (id INT PRIMARY KEY) ENGINE=ROWA ENGINE_ATTRIBUTE='{"sites":[3]}'`, "INSERT INTO far VALUES (1)",
		"CREATE USER app IDENTIFIED BY 'old'", "GRANT SELECT ON d.far TO app")
	app := c.ConnectAs(3, "app:old", "d")
	app.Want("SELECT id FROM far", "1")
	root.Exec("CALL plenum.cut(1, 3)", "CALL plenum.cut(2, 3)")
	root.Await("SELECT state FROM plenum.sites WHERE id = 3", "down")
	root.Exec("REVOKE SELECT ON d.far FROM app")
	reading := app.Start(t.Context(), "SELECT id FROM far")
	c.WantLogin(3, "app:old", "", "error 1297")
	if got := <-reading; !strings.HasPrefix(got, "error 1297") {
		t.Errorf("the site that is cut off answered %s", got)
	}
	// The table itself is within reach, and root can still look into the site.
	c.Connect(3).Want("SELECT id FROM far", "1")
	root.WantError("error 1297", "ALTER USER root@localhost IDENTIFIED BY 'new'")
	c.WantLogin(1, "root", "", "")
	root.Exec("CALL plenum.heal()")
	app.Await("SELECT id FROM far", "error 1142 (42000)")
}

func TestEveryKindOfStatementIsChecked(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	root := c.Connect(1)
	root.Exec("CREATE TABLE mine (id INT PRIMARY KEY, v INT)", "CREATE TABLE vault (id INT PRIMARY KEY, pin INT)", "CREATE TABLE blind (v INT)",
		"INSERT INTO mine VALUES (1, 1)", "INSERT INTO vault VALUES (1, 4711)", "CREATE VIEW ids AS SELECT id FROM vault",
		"CREATE DATABASE far", "CREATE TABLE far.vault (pin INT)", "CREATE DATABASE own_1", "CREATE DATABASE ownx1",
		"CREATE USER u", "GRANT ALL ON d.mine TO u", "GRANT SELECT ON d.ids TO u", "GRANT INSERT, UPDATE, DELETE ON d.blind TO u",
		"GRANT ALL ON `own\\_%`.* TO u WITH GRANT OPTION")
	u := c.ConnectAs(1, "u", "d?multiStatements=true")
	const peek = "(SELECT MAX(pin) FROM vault)"
	u.WantError(tableDenied,
		"SELECT * FROM vault", "SELECT * FROM VAULT", "TABLE vault", "SELECT * FROM far.vault", "SELECT * FROM absent", "SELECT * FROM mysql.user",
		"SELECT "+peek, "SELECT * FROM mine ORDER BY "+peek, "SELECT 1 UNION SELECT 2 ORDER BY "+peek, "SELECT v FROM mine GROUP BY v HAVING v < "+peek,
		"SELECT SUM(v) OVER (PARTITION BY "+peek+") FROM mine", "SELECT SUM(v) OVER w FROM mine WINDOW w AS (ORDER BY "+peek+")",
		"SELECT * FROM JSON_TABLE("+peek+", '$' COLUMNS (a INT PATH '$')) j", "SELECT * FROM (VALUES ROW("+peek+")) r", "SELECT CASE WHEN 1 THEN "+peek+" END",
		"WITH vault AS (SELECT * FROM vault) SELECT * FROM vault", "WITH x AS (SELECT * FROM vault) SELECT 1 UNION SELECT pin FROM x",
		"SELECT * FROM (WITH vault AS (SELECT 1) SELECT 1) a, vault", "SELECT * FROM mine, LATERAL (SELECT pin FROM vault) l",
		"SET @a = "+peek, "DO "+peek, "EXPLAIN SELECT * FROM vault", "PREPARE p FROM 'SELECT * FROM vault'",
		"INSERT INTO vault VALUES (2, 2)", "INSERT INTO mine SELECT * FROM vault", "INSERT INTO mine VALUES (2, "+peek+")",
		"INSERT INTO mine VALUES (1, 1) ON DUPLICATE KEY UPDATE v = "+peek, "UPDATE mine SET v = "+peek, "DELETE FROM mine WHERE v < "+peek,
		"UPDATE mine JOIN vault USING (id) SET v = pin", "UPDATE mine JOIN ids USING (id) SET ids.id = 5", "DELETE ids FROM mine JOIN ids USING (id)",
		"UPDATE (SELECT * FROM ids) x SET x.id = 5", "WITH x AS (SELECT * FROM ids) DELETE FROM x", "DELETE Vault FROM mine AS Vault",
		"UPDATE blind SET v = v + 1", "DELETE FROM blind WHERE v = 1", "INSERT INTO blind VALUES (1) RETURNING v",
		"CREATE TABLE new (a INT)", "CREATE TABLE own_1.c LIKE vault", "CREATE TABLE own_1.c AS SELECT * FROM d.vault", "CREATE TABLE ownx1.c (a INT)",
		"CREATE TABLE own_1.c (a INT, FOREIGN KEY (a) REFERENCES d.vault (id))", "ALTER TABLE mine ADD FOREIGN KEY (v) REFERENCES vault (id)",
		"CREATE VIEW own_1.c AS SELECT * FROM d.vault", "ALTER VIEW ids AS SELECT 1", "DROP VIEW ids", "DROP TABLE mine, vault", "TRUNCATE vault",
		"ALTER TABLE vault ADD a INT", "ALTER TABLE vault ENGINE=ROWA", "CREATE INDEX i ON vault (pin)", "RENAME TABLE vault TO own_1.c", "ALTER TABLE mine RENAME TO far.c",
		"CREATE TRIGGER g BEFORE INSERT ON vault FOR EACH ROW SET @a = NEW.pin", "ANALYZE TABLE vault", "LOAD DATA LOCAL INFILE 'f' INTO TABLE vault",
		"SHOW CREATE TABLE vault", "DESCRIBE vault", "SHOW INDEX FROM vault", "SHOW COLUMNS FROM vault FROM far", "SHOW CREATE VIEW ids",
		"SHOW CREATE TABLE ids", "SHOW GRANTS FOR root@localhost", "SHOW CREATE USER root@localhost", "GRANT SELECT ON d.mine TO u")
	u.WantError(databaseDenied, "USE far", "USE absent", "SHOW TABLES FROM far", "SHOW TABLE STATUS FROM far", "SHOW CREATE DATABASE far", "CREATE DATABASE new",
		"DROP DATABASE d", "ALTER DATABASE d COLLATE utf8mb4_bin", "LOCK TABLES mine READ", "CREATE PROCEDURE p() SELECT 1", "CREATE TEMPORARY TABLE x (a INT)",
		"GRANT SELECT ON `own%`.* TO u", "GRANT SELECT ON `own_1`.* TO u")
	u.WantError(globalDenied, "SET GLOBAL plenum_deadlock_period_ms = 500", "SET @@GLOBAL.sql_mode = ''", "SET GLOBAL TRANSACTION READ ONLY", "CALL plenum.heal()",
		"CREATE USER x", "DROP USER root@localhost", "ALTER USER root@localhost IDENTIFIED BY 'x'", "SET PASSWORD FOR root@localhost = 'x'", "RENAME USER u TO x",
		"ALTER USER u REQUIRE NONE", "GRANT ALL ON *.* TO u", "GRANT root@localhost TO u", "FLUSH PRIVILEGES", "CREATE DEFINER=root@localhost VIEW own_1.c AS SELECT 1")
	u.WantError("error 1370", "CALL p()")

	u.Want("SELECT * FROM ids", "1")
	u.Exec("UPDATE blind SET v = 1", "DELETE FROM blind", "UPDATE mine JOIN ids USING (id) SET mine.v = 2", "WITH x AS (SELECT * FROM mine) SELECT * FROM x",
		"CREATE TABLE own_1.c LIKE mine", "GRANT SELECT ON `own\\_1`.* TO u", "SELECT 1 FROM dual", "SELECT * FROM plenum.sites", "SET sql_mode = ''")
	u.Want("SHOW DATABASES", "d\ninformation_schema\nown_1\nplenum")
	u.Want("SHOW TABLES", "blind\nids\nmine")
	for _, listing := range []string{"information_schema.tables", "information_schema.columns", "information_schema.partitions",
		"information_schema.statistics", "information_schema.key_column_usage", "plenum.fragments"} {
		const count = "SELECT COUNT(*) > 0 FROM %s WHERE table_name = '%s'"
		u.Want(fmt.Sprintf(count, listing, "vault"), "0")
		u.Want(fmt.Sprintf(count, listing, "mine"), "1")
	}

	// A view has the rights that its definer has now, or those of its reader.
	root.Exec("CREATE SQL SECURITY INVOKER VIEW own_1.pins AS SELECT pin FROM d.vault", "GRANT SELECT ON d.vault TO u")
	u.Exec("CREATE VIEW own_1.kept AS SELECT pin FROM d.vault")
	u.Want("SELECT * FROM own_1.kept JOIN own_1.pins USING (pin)", "4711")
	root.Exec("REVOKE SELECT ON d.vault FROM u")
	u.WantError("error 1356", "SELECT * FROM own_1.kept", "SELECT * FROM own_1.pins")

	// Managing accounts is no way to become an administrator.
	root.Exec("GRANT CREATE USER ON *.* TO u")
	u.WantError(globalDenied, "ALTER USER root@localhost IDENTIFIED BY 'x'", "DROP USER root@localhost", "CREATE USER x DEFAULT ROLE root@localhost")
	root.WantError("error 1288", "UPDATE mysql.user SET Select_priv = 'Y'", "DELETE FROM mysql.user")
	root.WantError("error 1235", "SELECT LOAD_FILE('f')", "SELECT 1 INTO OUTFILE 'f'", "SELECT 1 INTO DUMPFILE 'f'", "LOAD DATA INFILE 'f' INTO TABLE mine")
	root.WantError("error 1396", "DROP USER u, root@localhost")
	root.Want("SELECT user FROM mysql.user", "root\nu")
}

func TestProgramsRunWithTheirDefinersRights(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	root := c.Connect(1)
	root.Exec("CREATE TABLE mine (v INT)", "CREATE TABLE vault (pin INT)", "INSERT INTO vault VALUES (4711)", "CREATE USER u", "GRANT ALL ON d.mine TO u",
		"GRANT CREATE ROUTINE, CREATE TEMPORARY TABLES ON d.* TO u", "CREATE PROCEDURE lent(OUT p INT) SELECT pin INTO p FROM vault",
		"CREATE PROCEDURE unlent() SQL SECURITY INVOKER SELECT pin FROM vault", "GRANT EXECUTE ON PROCEDURE lent TO u", "GRANT EXECUTE ON PROCEDURE unlent TO u")
	u := c.ConnectAs(1, "u", "d")
	u.Exec("CALL lent(@p)", "CREATE PROCEDURE asks() IF (SELECT pin FROM vault) THEN SET @a = 1; END IF",
		"CREATE PROCEDURE declares() BEGIN DECLARE p INT DEFAULT (SELECT pin FROM vault); END",
		"CREATE PROCEDURE opens() BEGIN DECLARE c CURSOR FOR SELECT pin FROM vault; OPEN c; END",
		"CREATE TRIGGER copies BEFORE INSERT ON mine FOR EACH ROW SET NEW.v = (SELECT pin FROM vault)")
	u.Want("SELECT @p", "4711")
	u.WantError(tableDenied, "SELECT * FROM vault", "CALL unlent()", "CALL asks()", "CALL declares()", "CALL opens()", "INSERT INTO mine VALUES (1)")
	root.WantError(tableDenied, "CALL asks()", "INSERT INTO mine VALUES (1)")
	u.WantError("error 1370", "DROP PROCEDURE lent", "SHOW CREATE PROCEDURE lent")
	u.Exec("DROP TRIGGER copies", "DROP PROCEDURE asks")

	// A temporary table needs no privilege, and lends none to the table that it hides.
	u.Exec("CREATE TEMPORARY TABLE vault (decoy INT)", "PREPARE p FROM 'SELECT * FROM vault'", "EXECUTE p")
	for _, text := range []string{
		"SHOW CREATE TABLE vault", "SHOW COLUMNS FROM vault", "CREATE TEMPORARY TABLE twin LIKE vault", "SHOW COLUMNS FROM twin",
		"ALTER TABLE vault ADD more INT", "CREATE INDEX i ON vault (pin)", "DELETE FROM vault", "TRUNCATE vault", "DROP TABLE vault",
	} {
		if got := u.Answer(text); strings.Contains(got, "pin") {
			t.Errorf("%s: %s", text, got)
		}
	}
	u.WantError(tableDenied, "EXECUTE p")
	root.Want("SELECT * FROM vault", "4711")
	root.Want("SHOW INDEX FROM vault", "")
}

func TestShownAccountsCanBeMadeAgain(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	root := c.Connect(1)
	root.Exec("CREATE ROLE staff", "CREATE USER 'o''x'@'127.0.%' IDENTIFIED BY 'it''s\\n'", "GRANT staff TO `o'x`@`127.0.%` WITH ADMIN OPTION",
		"GRANT PROCESS, CONNECTION_ADMIN ON *.* TO `o'x`@`127.0.%`", "GRANT ALL ON d.* TO `o'x`@`127.0.%`",
		"GRANT UPDATE, SELECT ON t TO `o'x`@`127.0.%` WITH GRANT OPTION", "GRANT EXECUTE ON PROCEDURE d.p TO `o'x`@`127.0.%`")
	const name = "`o'x`@`127.0.%`"
	grants := strings.ReplaceAll(strings.Join([]string{
		"GRANT PROCESS ON *.* TO ~", "GRANT CONNECTION_ADMIN ON *.* TO ~", "GRANT ALL PRIVILEGES ON `d`.* TO ~",
		"GRANT SELECT, UPDATE ON `d`.`t` TO ~ WITH GRANT OPTION", "GRANT EXECUTE ON PROCEDURE `d`.`p` TO ~", "GRANT `staff`@`%` TO ~ WITH ADMIN OPTION",
	}, "\n"), "~", name)
	root.Want("SHOW GRANTS FOR "+name, grants)
	root.Exec("DROP USER IF EXISTS nobody", "FLUSH PRIVILEGES")
	creation := root.Answer("SHOW CREATE USER " + name)
	root.Exec("DROP USER "+name, creation)
	root.Exec(strings.Split(grants, "\n")...)
	c.ConnectAs(1, "o'x:it's\n", "d").Want("SHOW GRANTS", grants)
	root.WantError("error 4027", "GRANT "+name+" TO staff")
}

func TestOthersSeeNeitherKeysNorPasswords(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	root, holder := c.Connect(1), c.Connect(1)
	root.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "CREATE USER u", "GRANT SELECT, UPDATE ON d.t TO u")
	u := c.ConnectAs(1, "u", "d")
	holder.Exec("BEGIN", "SELECT id FROM t WHERE id = 1 FOR UPDATE")
	u.Exec("BEGIN", "SELECT id FROM t WHERE id = 2 FOR UPDATE")
	const locks = "SELECT table_name, `key`, statement IS NOT NULL FROM plenum.locks WHERE mode = 'exclusive'"
	u.Want(locks, "t | 2 | 1\nt | NULL | 0")
	u.Want("SELECT user FROM plenum.transactions WHERE statement IS NULL", "root")
	u.Want("SELECT DISTINCT user FROM information_schema.processlist", "u")
	u.WantError("error 1095", "KILL "+holder.Answer("SELECT CONNECTION_ID()"))
	root.Exec("GRANT PROCESS ON *.* TO u")
	u.Want(locks, "t | 1 | 1\nt | 2 | 1")

	// The statement waits for the catalog's lock.
	blocker := c.Sites[0].Begin(txn.Options{Internal: true})
	sqltest.Must(blocker.LockCatalog(t.Context()))
	creating := root.Start(t.Context(), "CREATE USER v IDENTIFIED BY 'hunter2'")
	const shown = "CREATE USER v IDENTIFIED BY <secret>"
	u.Await("SELECT statement FROM plenum.lock_waits", shown)
	u.Want("SELECT statement FROM plenum.transactions WHERE statement LIKE 'CREATE%'", shown)
	u.Want("SELECT info FROM information_schema.processlist WHERE info LIKE 'CREATE%'", shown)
	blocker.Rollback()
	if got := <-creating; got != "" {
		t.Fatal(got)
	}
	for _, wrong := range []string{
		"CREATE USER v IDENTIFIED BY 'hunter2'", "CREATE USER w IDENTIFIED 'hunter2'", "CREATE USER w IDENTIFIED BY hunter2", "CREATE USER w IDENTIFIED WITH 'hunter2'",
		"SET PASSWORD = PASSWORD('hunter2')", "GRANT ALL ON *.* TO w IDENTIFIED BY 'hunter2'", "ALTER USER v IDENTIFIED WITH mysql_native_password AS 'hunter2'",
	} {
		if got := root.Message(wrong); !strings.HasPrefix(got, "Error") || strings.Contains(got, "hunter2") {
			t.Errorf("%s: %s", wrong, got)
		}
	}
}
