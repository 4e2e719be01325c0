"""Uses the server whose connection string is the argument as a psycopg application would."""

import sys
import threading
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import psycopg
from psycopg import errors

COLUMNS = """id integer PRIMARY KEY, flag boolean, big bigint, ratio double precision,
    price numeric(12, 2), exact numeric, name text, day date, moment timestamp, span interval,
    data bytea, clock time, instant timestamptz, token uuid, tokens uuid[]"""
VALUES = (
    True,
    -(2**62),
    0.1,
    Decimal("-1234.50"),
    Decimal("123456789012345678901234567890123456789012.000000001"),
    'it\'s "naïve",\ttabbed\nand long',
    date(1969, 7, 20),
    datetime.fromisoformat("2024-02-29 12:30:01.000250"),
    timedelta(days=3, microseconds=5),
    bytes(range(256)),
    time(23, 59, 1, 500),
    datetime.fromisoformat("2024-07-01 12:30:01.000250-03:30"),
    UUID(int=2**128 - 2),
    [UUID(int=1), None],
)


@contextmanager
def raises(error):
    try:
        yield
    except error:
        return
    raise AssertionError(f"expected {error.__name__}")


def count(connection):
    return connection.execute("SELECT count(*) FROM things").fetchone()[0]


def values_survive_every_format(connection):
    with connection.cursor().copy("COPY things FROM STDIN") as copy:
        copy.write_row((0, *VALUES))
    for key, mark in [(1, "%t"), (2, "%b")]:
        marks = ", ".join([mark] * (1 + len(VALUES)))
        connection.execute(f"INSERT INTO things VALUES ({marks})", (key, *VALUES))
    for key in range(3):
        for binary in [False, True]:
            query = "SELECT * FROM things WHERE id = %s AND name <> %s"
            rows = connection.execute(query, (key, ""), binary=binary).fetchall()
            assert rows == [(key, *VALUES)], rows
    connection.commit()


def prepared_statements_outlive_transactions(connection):
    for key in range(20):
        query = "SELECT count(*) FROM things WHERE id < %s"
        assert connection.execute(query, (key,)).fetchone() == (min(key, 3),)
        if key % 8 == 7:
            connection.rollback()


def prepared_statements_follow_the_zone(connection):
    query = "SELECT %t::timestamptz, timestamp '2024-01-01'::timestamptz"
    for zone, offset in [("Asia/Tokyo", "+09:00"), ("America/Lima", "-05:00")]:
        connection.execute(f"SET TIME ZONE '{zone}'")
        row = connection.execute(query, ("2024-01-01",), prepare=True).fetchone()
        assert [moment.isoformat() for moment in row] == [f"2024-01-01T00:00:00{offset}"] * 2, row
    connection.rollback()


def a_pipeline_is_all_or_nothing(connection):
    insert = "INSERT INTO things (id) VALUES (%s)"
    with connection.pipeline():
        connection.cursor().executemany(insert, [(key,) for key in range(10, 110)])
    connection.commit()
    with raises(errors.UniqueViolation), connection.pipeline():
        connection.cursor().executemany(insert, [(200,), (10,), (201,)])
    connection.rollback()
    assert count(connection) == 103


def a_bad_row_is_named(connection):
    statement = "COPY things (id, day) FROM STDIN (FORMAT csv)"
    context = None
    try:
        with connection.cursor().copy(statement) as copy:
            copy.write("300,2020-01-01\n301,someday\n")
    except errors.InvalidDatetimeFormat as error:
        context = error.diag.context
    assert context == 'COPY things, line 2, column day: "someday"', context
    connection.rollback()
    assert count(connection) == 103


def a_query_can_be_cancelled(connection):
    connection.rollback()
    connection.autocommit = True
    done = threading.Event()

    def keep_cancelling():
        while not done.wait(0.1):
            connection.cancel()

    canceller = threading.Thread(target=keep_cancelling, daemon=True)
    canceller.start()
    with raises(errors.QueryCanceled):
        connection.execute("SELECT sum(n %% 7) FROM generate_series(1, %s) AS n", (10**15,))
    done.set()
    canceller.join()
    assert count(connection) == 103


with raises(psycopg.OperationalError):
    psycopg.connect(sys.argv[1], password="wrong")
with psycopg.connect(sys.argv[1]) as connection:
    assert connection.info.server_version == 150000
    connection.execute(f"CREATE TABLE things ({COLUMNS})")
    values_survive_every_format(connection)
    prepared_statements_outlive_transactions(connection)
    prepared_statements_follow_the_zone(connection)
    a_pipeline_is_all_or_nothing(connection)
    a_bad_row_is_named(connection)
    a_query_can_be_cancelled(connection)
print("passed")
