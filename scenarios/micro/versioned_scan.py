"""What versions cost a scan: the same table clean, and with 0.1% of its rows updated."""

import statistics
import time

import psycopg
import servers

ROWS = 10_000_000
ROUNDS = 60
SCANS = {
    "sum": "SELECT sum(amount) FROM {}",
    "filter": "SELECT count(*), sum(amount) FROM {} WHERE kind < 10",
    "needle": "SELECT count(*) FROM {} WHERE amount = 5000",
    "group": "SELECT kind, sum(amount) FROM {} GROUP BY kind ORDER BY kind",
}
# A multiplicative hash scatters the rows that change.
UPDATE = "UPDATE {} SET amount = amount + 1 WHERE id * 2654435761 % 1000003 < 1000"


def main() -> None:
    rows = "".join(f"{id}\t{id % 100}\t{id % 9973}\n" for id in range(ROWS)).encode()
    with (
        servers.firn(durable=False) as (address, _),
        psycopg.connect(address, autocommit=True) as new,
        psycopg.connect(address, autocommit=True) as old,
    ):
        for table in ("before", "after", "versioned"):
            new.execute(f"CREATE TABLE {table} (id bigint, kind integer, amount bigint)")
            with new.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                copy.write(rows)
        new.execute(UPDATE.format("after"))
        # The open snapshot keeps the versions of the next update from being cleaned up.
        old.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM versioned")
        print(f"{new.execute(UPDATE.format('versioned')).rowcount:,} of {ROWS:,} rows versioned")

        for name, scan in SCANS.items():
            for age, connection, clean in (("old", old, "before"), ("new", new, "after")):
                seconds: dict[str, list[float]] = {clean: [], "versioned": []}
                answers = {}
                for table in list(seconds) * ROUNDS:
                    started = time.perf_counter()
                    answers[table] = connection.execute(scan.format(table)).fetchall()
                    seconds[table].append(time.perf_counter() - started)
                if answers[clean] != answers["versioned"]:
                    raise SystemExit(f"{name} from the {age} snapshot gave a wrong answer")
                base, versioned = (1000 * statistics.median(times) for times in seconds.values())
                print(
                    f"{name:6} {age} snapshot: clean {base:5.2f} ms, "
                    f"versioned {versioned:5.2f} ms, ratio {versioned / base:.2f}"
                )


if __name__ == "__main__":
    main()
