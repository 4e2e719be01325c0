"""What serializable costs on TPC-C.

Runs that follow each other differ by more than that on a shared machine. So the two levels run at
the same time, each with its server and driver on one core, and swap cores in every round.
"""

import json
import os
import statistics
import subprocess
import tempfile
from pathlib import Path

import servers

ROUNDS = 6
LEVELS = ("serializable", "repeatable read")


def start(level: str, core: int, folder: Path) -> subprocess.Popen[bytes]:
    tpcc = {"warehouses": 5, "clients": 2, "duration": "8s", "isolation": level}
    scenario = folder.with_suffix(".yaml")
    scenario.write_text(
        json.dumps({"targets": [{"engine": "firn"}], "workloads": [{"tpcc": tpcc}]})
    )
    firn = [str(servers.FIRND.with_name("firn")), "run", str(scenario), "--out", str(folder)]
    return subprocess.Popen(
        ["taskset", "-c", str(core), *firn], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )


def throughput(run: subprocess.Popen[bytes], folder: Path) -> float:
    log = run.communicate()[1].decode()
    if run.returncode != 0:
        raise SystemExit(log)
    samples = map(json.loads, (folder / "samples.jsonl").read_text().splitlines())
    return float(next(sample["value"] for sample in samples if sample["metric"] == "throughput"))


def main() -> None:
    cores, ratios = sorted(os.sched_getaffinity(0))[:2], []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as parent:
            folders = [Path(parent, level) for level in LEVELS]
            runs = [start(*each) for each in zip(LEVELS, cores, folders, strict=True)]
            serializable, repeatable = map(throughput, runs, folders)
        print(f"serializable {serializable:,.0f} tx/s, repeatable read {repeatable:,.0f} tx/s")
        ratios.append(serializable / repeatable)
        cores.reverse()
    print(f"serializable costs {1 - statistics.geometric_mean(ratios):.1%}")


if __name__ == "__main__":
    main()
