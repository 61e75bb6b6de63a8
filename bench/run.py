"""Run the benchmarks and rewrite docs/benchmarks.md. Name some to leave the others as they are."""

from __future__ import annotations

import importlib
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

from edgewise import _core
from harness import ROOT, Row, duration

SUITES = (
    "tomography",
    "field",
    "refraction",
    "earthquakes",
    "penalties",
    "load",
    "solver_family",
    "trust",
    "certificates",
    "denoising",
    "camera_noise",
    "stereo",
    "flow",
    "imaging",
    "recovery",
    "dictionaries",
    "scale",
)
PAGE = ROOT / "docs" / "benchmarks.md"
INTRODUCTION = """# Benchmarks

`make bench` measures everything here and rewrites this page; `python bench/run.py NAME` does so
for one section. [Data](guides/data.md) lists the real sets. Each ratio compares timings from one
run, taking the least of several repeats on both sides; on a shared host they still vary, by up to
a factor of two. The peers of `denoising` need Python 3.12 (`make clean bench PYTHON=python3.12`)
and LAPACKE's headers.
"""


def machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = found[1] if found else platform.processor()
    return f"{processor}, {_core.thread_count()} threads, {_core.simd_level()}"


def line(row: Row) -> str:
    target = row.target + ("" if row.met else " (not met)")
    return f"| {row.what} | {row.measured} | **{row.figure}** | {target} |"


def section(name: str) -> str:
    suite = importlib.import_module(name)
    title, _, method = (suite.__doc__ or "").partition("\n\n")
    lines = ["| What | Measured | Figure | Target |", "|---|---|---|---|"]
    for row in suite.rows():
        lines.append(line(row))
        print(lines[-1], flush=True)
    table = "\n".join(lines)
    return f"## {title.rstrip('.')}\n\n`{name}`, on {machine()}.\n\n{table}\n\n{method.strip()}\n"


def targets_not_met(section: str) -> str:
    """A line of the list, which leaves the figures to the section; empty if all are met."""
    title = section.partition("\n")[0].removeprefix("## ")
    anchor = re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
    missed = re.findall(r"(?m)^\| (.*?) \|.*\(not met\) \|$", section)
    return f"- [{title}](#{anchor}): {'; '.join(missed)}.\n" if missed else ""


def rewrite(name: str, text: str) -> None:
    old = re.split(r"(?m)^(?=## )", PAGE.read_text()) if PAGE.exists() else []
    known = {suite: part for suite in SUITES for part in old if f"\n`{suite}`, on " in part}
    known[name] = text
    sections = [known[suite].rstrip() + "\n" for suite in SUITES if suite in known]
    unmet = "".join(map(targets_not_met, sections)) or "None.\n"
    PAGE.write_text("\n".join([INTRODUCTION, f"## Targets not met\n\n{unmet}", *sections]))


def measure_apart(name: str) -> bool:
    """In a process of its own, so that no suite inherits the peak memory or threads of another."""
    began = time.perf_counter()
    has_worked = subprocess.run([sys.executable, __file__, name], check=False).returncode == 0
    print(f"{name} took {duration(time.perf_counter() - began)}", flush=True)
    return has_worked


def main(names: list[str]) -> None:
    for name in names:
        if name not in SUITES:
            sys.exit(f"no benchmark is called {name}; choose from {', '.join(SUITES)}")
    if len(names) == 1:
        rewrite(names[0], section(names[0]))
    elif failed := [name for name in names if not measure_apart(name)]:
        sys.exit(f"these failed, so their sections stay as they were: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:] or list(SUITES))
