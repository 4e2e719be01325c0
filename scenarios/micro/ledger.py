"""A write-heavy procedure on Firn and PostgreSQL, driven by pgbench in pipeline mode."""

import re
import statistics
import subprocess
import tempfile
from pathlib import Path

import psycopg
import servers

CLIENTS = (1, 2, 4)
ROUNDS = 3
SECONDS = 3
DEPTH = 32

POSTING = r"""
\set payer random(0, 89999)
\set stride random(1, 1000)
\set amount random(1, 500)
BEGIN;
CALL post(:payer, :stride, :amount);
COMMIT;
"""
SCRIPT = f"\\startpipeline{POSTING * DEPTH}\\endpipeline\n"


def post(address: str, clients: int, script: str) -> tuple[int, float]:
    """Gives the postings that were made, and how many a second."""
    command = ["pgbench", "-n", "-M", "prepared", f"-c{clients}", f"-T{SECONDS}", "-f", script]
    report = subprocess.run([*command, address], check=True, capture_output=True, text=True).stdout
    found = re.search(r"actually processed: (\d+).*tps = ([\d.]+)", report, re.DOTALL)
    if not found:
        raise SystemExit(f"pgbench gave no figures:\n{report}")
    return DEPTH * int(found[1]), DEPTH * float(found[2])


def audit(address: str, postings: int) -> None:
    totals = """SELECT (SELECT sum(balance) FROM accounts), (SELECT sum(movements) FROM accounts),
        sum(amount), count(*) FROM entries"""
    with psycopg.connect(address) as connection:
        found = connection.execute(totals).fetchone()
    if found != (0, 11 * postings, 0, 11 * postings):
        raise SystemExit(f"the ledger does not add up after {postings} postings: {found}")


def main() -> None:
    with (
        servers.firn(durable=True) as (firn, _),
        servers.postgres() as postgres,
        tempfile.NamedTemporaryFile("w") as script,
    ):
        print(SCRIPT, file=script, flush=True)
        engines = {"Firn": firn, "PostgreSQL": postgres}
        for address in engines.values():
            with psycopg.connect(address) as connection:
                connection.execute(Path(__file__).with_suffix(".sql").read_bytes())
        runs: dict[tuple[str, int], list[tuple[int, float]]] = {}
        for clients in CLIENTS * ROUNDS:
            for name, address in engines.items():
                runs.setdefault((name, clients), []).append(post(address, clients, script.name))

        best = {}
        for name, address in engines.items():
            audit(address, sum(made for n in CLIENTS for made, _ in runs[name, n]))
            rates = {n: statistics.median(rate for _, rate in runs[name, n]) for n in CLIENTS}
            print(name, *(f"{n} clients: {rate:,.0f}/s" for n, rate in rates.items()), sep="   ")
            best[name] = max(rates.values())
        print(f"ratio of the best: {best['Firn'] / best['PostgreSQL']:.1f}")


if __name__ == "__main__":
    main()
