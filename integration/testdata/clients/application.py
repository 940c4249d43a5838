"""An application on SQLAlchemy and PyMySQL. Arguments: the database, and the addresses of two sites."""

import datetime
import decimal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import sqlalchemy as sa
from sqlalchemy import orm

database, *addresses = sys.argv[1:]
sites = [sa.create_engine(f"mysql+pymysql://root@{address}/{database}?charset=utf8mb4", future=True) for address in addresses]
Base = orm.declarative_base()


class Owner(Base):
    __tablename__ = "owners"
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.String(40), nullable=False, unique=True)
    joined = sa.Column(sa.DateTime, nullable=False)
    profile = sa.Column(sa.JSON)
    accounts = orm.relationship("Account", back_populates="owner")


class Account(Base):
    __tablename__ = "accounts"
    __table_args__ = {"mysql_engine": "InnoDB"}
    id = sa.Column(sa.Integer, primary_key=True)
    owner_id = sa.Column(sa.ForeignKey("owners.id", ondelete="CASCADE"), nullable=False)
    balance = sa.Column(sa.Numeric(12, 2), nullable=False)
    owner = orm.relationship("Owner", back_populates="accounts")


def migrate():
    with sites[0].begin() as connection:
        assert connection.scalar(sa.text("SELECT GET_LOCK('migrate', 10)")) == 1
        Base.metadata.create_all(connection)
        Base.metadata.create_all(connection)
        connection.execute(sa.text("ALTER TABLE accounts ADD COLUMN note VARCHAR(20) NOT NULL DEFAULT 'none'"))
        assert connection.scalar(sa.text("SELECT RELEASE_LOCK('migrate')")) == 1
    found = sa.inspect(sites[1])
    assert found.get_table_names() == ["accounts", "owners"]
    columns = {column["name"]: str(column["type"]) for column in found.get_columns("accounts")}
    assert columns == {"id": "INTEGER", "owner_id": "INTEGER", "balance": "DECIMAL(12, 2)", "note": "VARCHAR(20)"}, columns
    assert found.get_pk_constraint("accounts")["constrained_columns"] == ["id"]
    assert [index["column_names"] for index in found.get_unique_constraints("owners")] == [["name"]]
    keys = [(key["referred_table"], key["options"]) for key in found.get_foreign_keys("accounts")]
    assert keys == [("owners", {"ondelete": "CASCADE"})], keys


def fill():
    joined = datetime.datetime(2024, 2, 29, 12, 30)
    with orm.Session(sites[0]) as session, session.begin():
        accounts = [Account(id=number, balance=decimal.Decimal("100.50")) for number in (1, 2)]
        session.add(Owner(name="Zoë 世界", joined=joined, profile={"tags": [1, "a"]}, accounts=accounts))
    with orm.Session(sites[1].execution_options(isolation_level="READ COMMITTED")) as session:
        owner = session.query(Owner).options(orm.joinedload(Owner.accounts)).filter(Owner.name.like("zoe%")).one()
        assert (owner.name, owner.joined, owner.profile) == ("Zoë 世界", joined, {"tags": [1, "a"]})
        assert [account.balance for account in owner.accounts] == [decimal.Decimal("100.50")] * 2
        assert session.query(Account).order_by(Account.id).with_for_update(skip_locked=True).first().id == 1
        session.add(Owner(name=owner.name, joined=joined))
        try:
            session.flush()
        except sa.exc.IntegrityError as error:
            assert error.orig.args[0] == 1062
        else:
            raise AssertionError("a duplicate was stored")


both_hold_a_lock = threading.Barrier(2, timeout=30)


def transfer(site, source, target, amount):
    """Returns how often the transaction had to be repeated."""
    for retries in range(10):
        try:
            with orm.Session(site) as session, session.begin():
                session.get(Account, source, with_for_update=True).balance -= amount
                if retries == 0:
                    both_hold_a_lock.wait()
                session.get(Account, target, with_for_update=True).balance += amount
            return retries
        except sa.exc.OperationalError as error:
            if error.orig.args[0] != 1213:
                raise
    raise AssertionError("the transfer never committed")


migrate()
fill()
with ThreadPoolExecutor() as pool:
    print("retries:", sum(pool.map(transfer, sites, (1, 2), (2, 1), (10, 3))))
