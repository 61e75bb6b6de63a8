"""Run the benchmarks and rewrite docs/benchmarks.md. Name some to leave the others as they are."""

from __future__ import annotations

import importlib
import platform
import re
import sys
from pathlib import Path

from edgewise import _core
from harness import ROOT, Row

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
run, taking the least of several repeats on both sides. The peers of `denoising` need Python 3.12
(`make clean bench PYTHON=python3.12`) and LAPACKE's headers; without them that section stays as
it is.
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


def rewrite(name: str, text: str) -> None:
    old = re.split(r"(?m)^(?=## )", PAGE.read_text()) if PAGE.exists() else []
    sections = {suite: part for suite in SUITES for part in old if f"\n`{suite}`, on " in part}
    sections[name] = text
    body = "\n".join(sections[suite].rstrip() + "\n" for suite in SUITES if suite in sections)
    missed = re.findall(r"(?m)^\| (.*?) \| (.*) \| \*\*(.*)\*\* \| (.*) \(not met\) \|$", body)
    unmet = "\n".join(
        f"- {what} ({measured}): {figure}; the target is {target}."
        for what, measured, figure, target in missed
    )
    PAGE.write_text(f"{INTRODUCTION}\n## Targets not met\n\n{unmet or 'None.'}\n\n{body}")


def main(names: list[str]) -> None:
    for name in names:
        if name not in SUITES:
            sys.exit(f"no benchmark is called {name}; choose from {', '.join(SUITES)}")
    skipped = []
    for name in names:
        try:
            rewrite(name, section(name))
        except ModuleNotFoundError as error:
            skipped.append(f"{name} was not measured again, because {error.name} is not installed")
    if skipped:
        sys.exit("\n".join(skipped))


if __name__ == "__main__":
    main(sys.argv[1:] or list(SUITES))
