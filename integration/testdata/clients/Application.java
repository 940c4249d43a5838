import java.math.BigDecimal;
import java.sql.*;
import java.util.*;
import java.util.concurrent.*;

/** An application on the MariaDB JDBC driver. Arguments: the database, and the addresses of two sites. */
public class Application {
    static final CyclicBarrier bothHoldALock = new CyclicBarrier(2);

    public static void main(String[] arguments) throws Exception {
        String url = "jdbc:mariadb://%s/" + arguments[0] + "?user=root&useServerPrepStmts=%b";
        try (Connection first = DriverManager.getConnection(url.formatted(arguments[1], false));
                Connection second = DriverManager.getConnection(url.formatted(arguments[2], true))) {
            migrate(first, second);
            fill(first, second, 1, "Zo\u00eb \u4e16\u754c");
            fill(second, first, 2, "O'Hara");
            cancel(first, second);
            FutureTask<Integer> other = new FutureTask<>(() -> transfer(second, 2, 1, 3));
            new Thread(other).start();
            System.out.println("retries: " + (transfer(first, 1, 2, 10) + other.get()));
        }
    }

    static void migrate(Connection migrator, Connection observer) throws SQLException {
        Statement statement = migrator.createStatement();
        expect(List.of("1"), column(statement.executeQuery("SELECT GET_LOCK('migrate', 10) AS got"), "got"));
        statement.execute("CREATE TABLE accounts (id BIGINT AUTO_INCREMENT PRIMARY KEY, owner VARCHAR(40) NOT NULL,"
                + " balance DECIMAL(12,2) NOT NULL, joined DATETIME(3), active BOOLEAN) PARTITION BY HASH(id) PARTITIONS 2");
        statement.execute("ALTER TABLE accounts ADD COLUMN note VARCHAR(20) NOT NULL DEFAULT 'none'");
        statement.execute("CREATE UNIQUE INDEX by_owner ON accounts (owner)");
        statement.execute("DO RELEASE_LOCK('migrate')");

        DatabaseMetaData schema = observer.getMetaData();
        String database = observer.getCatalog();
        expect(List.of("accounts"), column(schema.getTables(database, null, "%", new String[] {"TABLE"}), "TABLE_NAME"));
        expect(List.of("BIGINT", "VARCHAR", "DECIMAL", "DATETIME", "BIT", "VARCHAR"),
                column(schema.getColumns(database, null, "accounts", "%"), "TYPE_NAME"));
        expect(List.of("id"), column(schema.getPrimaryKeys(database, null, "accounts"), "COLUMN_NAME"));
        expect(Set.of("PRIMARY", "by_owner"), Set.copyOf(column(schema.getIndexInfo(database, null, "accounts", true, false), "INDEX_NAME")));
    }

    static void fill(Connection writer, Connection reader, long id, String owner) throws SQLException {
        BigDecimal balance = new BigDecimal("100.50");
        Timestamp joined = Timestamp.valueOf("2024-02-29 12:30:00.125");
        PreparedStatement insert = writer.prepareStatement(
                "INSERT INTO accounts (owner, balance, joined, active) VALUES (?, ?, ?, ?)", Statement.RETURN_GENERATED_KEYS);
        insert.setString(1, owner);
        insert.setBigDecimal(2, balance);
        insert.setTimestamp(3, joined);
        insert.setBoolean(4, true);
        insert.addBatch();
        expect(1, insert.executeBatch()[0]);
        ResultSet keys = insert.getGeneratedKeys();
        keys.next();
        expect(id, keys.getLong(1));

        PreparedStatement select = reader.prepareStatement("SELECT owner, balance, joined, active FROM accounts WHERE id = ?");
        select.setLong(1, id);
        ResultSet row = select.executeQuery();
        row.next();
        expect(List.of(owner, balance, joined, true), List.of(row.getObject(1), row.getObject(2), row.getObject(3), row.getObject(4)));
    }

    /** The driver ends a statement whose time is up by a KILL from another connection. */
    static void cancel(Connection holder, Connection waiter) throws SQLException {
        holder.createStatement().execute("LOCK TABLES accounts WRITE");
        Statement statement = waiter.createStatement();
        statement.setQueryTimeout(1);
        try {
            statement.execute("DELETE FROM accounts");
            throw new AssertionError("the statement passed a table lock");
        } catch (SQLTimeoutException expected) {
            holder.createStatement().execute("UNLOCK TABLES");
        }
    }

    /** Returns how often the transaction had to be repeated. */
    static int transfer(Connection connection, int source, int target, int amount) throws Exception {
        connection.setTransactionIsolation(Connection.TRANSACTION_REPEATABLE_READ);
        expect(Connection.TRANSACTION_REPEATABLE_READ, connection.getTransactionIsolation());
        connection.setAutoCommit(false);
        for (int retries = 0; ; retries++) {
            try {
                add(connection, source, -amount);
                if (retries == 0) {
                    bothHoldALock.await(30, TimeUnit.SECONDS);
                }
                add(connection, target, amount);
                connection.commit();
                return retries;
            } catch (SQLTransactionRollbackException failure) {
                expect(1213, failure.getErrorCode());
                connection.rollback();
            }
        }
    }

    static void add(Connection connection, int account, int amount) throws SQLException {
        try (PreparedStatement update = connection.prepareStatement("UPDATE accounts SET balance = balance + ? WHERE id = ?")) {
            update.setInt(1, amount);
            update.setInt(2, account);
            expect(1, update.executeUpdate());
        }
    }

    static List<String> column(ResultSet rows, String name) throws SQLException {
        List<String> values = new ArrayList<>();
        while (rows.next()) {
            values.add(rows.getString(name));
        }
        return values;
    }

    static void expect(Object wanted, Object got) {
        if (!wanted.equals(got)) {
            throw new AssertionError("got " + got + ", want " + wanted);
        }
    }
}
