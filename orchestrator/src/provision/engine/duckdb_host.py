"""Hosts an in-memory DuckDB for firn: one JSON request a line in, one JSON reply a line out.

Arguments: DuckDB's settings as a JSON object, and a folder to spill to.
"""

import json
import queue
import sys
import threading
import time
from decimal import Decimal

import duckdb


def as_text(value: object) -> str | None:
    if value is None:
        return None
    return format(value, "f") if isinstance(value, Decimal) else str(value)


def run(connection: duckdb.DuckDBPyConnection, sql: str) -> dict[str, object]:
    """Times a query from its text to its whole result in DuckDB's memory.

    Building the relation and making Python objects of the rows are the bridge's costs, and are
    left out. `execute` would not do: it streams, and leaves part of the work to the fetch.
    """
    started = time.perf_counter_ns()
    relation: duckdb.DuckDBPyRelation | None = connection.sql(sql)
    if relation is None:  # Not a query, so it has already run.
        return {"rows": [], "nanoseconds": time.perf_counter_ns() - started}

    started = time.perf_counter_ns()
    result = relation.materialize()
    nanoseconds = time.perf_counter_ns() - started
    rows = [[as_text(value) for value in row] for row in result.fetchall()]
    return {"rows": rows, "nanoseconds": nanoseconds}


def reply(connection: duckdb.DuckDBPyConnection, sql: str) -> dict[str, object]:
    try:
        return {"answer": run(connection, sql)}
    except duckdb.Error as error:
        return {"error": str(error)}


def listen(connection: duckdb.DuckDBPyConnection, statements: queue.Queue[str | None]) -> None:
    """Runs on its own thread, so that a cancel is heard while a statement runs."""
    for line in sys.stdin.buffer:
        request = json.loads(line)
        if request["do"] == "cancel":
            connection.interrupt()
        else:
            statements.put(request["sql"])
    statements.put(None)


def main() -> None:
    settings = json.loads(sys.argv[1]) | {"temp_directory": sys.argv[2]}
    connection = duckdb.connect(":memory:", config=settings)
    # It would be drawn on standard output, among the replies.
    connection.execute("SET enable_progress_bar = false")

    statements: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=listen, args=(connection, statements), daemon=True).start()
    while (sql := statements.get()) is not None:
        print(json.dumps(reply(connection, sql)), flush=True)


if __name__ == "__main__":
    main()
