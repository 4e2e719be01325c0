"""Throw-away servers for the benchmarks in this folder."""

import os
import pwd
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg

FIRND = Path(__file__).resolve().parents[2] / "target/release/firnd"
POSTGRES_PROGRAMS = Path("/usr/lib/postgresql/15/bin")
POSTGRES_TUNING = {
    "shared_buffers": "4GB",
    "wal_level": "minimal",
    "max_wal_senders": "0",
    "wal_buffers": "64MB",
    "min_wal_size": "1GB",
    "max_wal_size": "8GB",
    "checkpoint_timeout": "30min",
    "plan_cache_mode": "force_generic_plan",
    "jit": "off",
}


@contextmanager
def firn(*, durable: bool) -> Iterator[tuple[str, int]]:
    """Gives the connection string and the process id."""
    with tempfile.TemporaryDirectory(prefix="firn-") as folder:
        log = Path(folder, "log")
        command = [str(FIRND), "--listen", "127.0.0.1:0"]
        if durable:
            command += ["--data", f"{folder}/data"]
        with log.open("w") as output, running(subprocess.Popen(command, stderr=output)) as server:
            while not (found := re.search(r"listening on \S+:(\d+)\n", log.read_text())):
                pause(server, log)
            yield f"host=127.0.0.1 port={found[1]} user=firn dbname=firn", server.pid


@contextmanager
def postgres() -> Iterator[str]:
    # PostgreSQL refuses to run as root.
    user = pwd.getpwnam("postgres").pw_uid if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="firn-") as folder:
        os.chown(folder, user or -1, -1)
        initdb = [str(POSTGRES_PROGRAMS / "initdb"), "-D", "data", "-U", "firn", "--locale=C"]
        subprocess.run(initdb, cwd=folder, user=user, check=True, capture_output=True)
        command = [str(POSTGRES_PROGRAMS / "postgres"), "-D", "data", "-h", "", "-k", folder]
        command += [f"--{name}={value}" for name, value in POSTGRES_TUNING.items()]
        log, address = Path(folder, "log"), f"host={folder} user=firn dbname=postgres"
        with (
            log.open("w") as output,
            running(subprocess.Popen(command, cwd=folder, user=user, stderr=output)) as server,
        ):
            while not accepts(address):
                pause(server, log)
            yield address


@contextmanager
def running(server: subprocess.Popen[bytes]) -> Iterator[subprocess.Popen[bytes]]:
    try:
        yield server
    finally:
        server.terminate()
        server.wait()


def accepts(address: str) -> bool:
    try:
        psycopg.connect(address).close()
    except psycopg.OperationalError:
        return False
    return True


def pause(server: subprocess.Popen[bytes], log: Path) -> None:
    if server.poll() is not None:
        raise SystemExit(f"the server did not start:\n{log.read_text()}")
    time.sleep(0.05)
