"""The server's resident memory through ten minutes of updates."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psycopg
import servers

SECONDS = int(sys.argv[1]) if len(sys.argv) > 1 else 600
SCHEMA = """
CREATE TABLE items (id integer PRIMARY KEY, rank integer, note text);
CREATE INDEX ON items (rank);
INSERT INTO items SELECT id, id, '' FROM generate_series(1, 100000) id
"""
SCRIPT = r"""
\set id random(1, 100000)
\set rank random(1, 1000000)
UPDATE items SET note = repeat('x', :rank % 200) WHERE id = :id;
UPDATE items SET rank = :rank WHERE id = :id;
"""


def resident_mebibytes(process: int) -> float:
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * 4096 / 2**20


def main() -> None:
    with servers.firn(durable=True) as (address, pid), tempfile.NamedTemporaryFile("w") as script:
        print(SCRIPT, file=script, flush=True)
        with psycopg.connect(address) as connection:
            connection.execute(SCHEMA)
        command = ["pgbench", "-n", "-M", "prepared", "-c4", "-R2500", f"-T{SECONDS}"]
        with subprocess.Popen([*command, "-f", script.name, address]) as load:
            for tenth in range(1, 11):
                time.sleep(SECONDS / 10)
                print(f"{tenth * SECONDS // 10:4} s: {resident_mebibytes(pid):.0f} MiB", flush=True)
        sys.exit(load.returncode)


if __name__ == "__main__":
    main()
