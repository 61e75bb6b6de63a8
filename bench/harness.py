"""What all benchmarks share: timing, peak memory, the data folder and the rows of the report."""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("EDGEWISE_DATA", ROOT.parent / "shared" / "data"))
RELEASE = "3c0f63f"


@dataclass(frozen=True)
class Row:
    what: str
    measured: str
    figure: str
    target: str = ""
    met: bool = True


def duration(seconds: float) -> str:
    for unit, scale in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= scale:
            return f"{float(f'{seconds / scale:.3g}'):g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def speedup(what: str, ours: float, peer: str, theirs: float, target: float | None = None) -> Row:
    ratio = theirs / ours
    measured = f"{duration(ours)}; {peer} {duration(theirs)}"
    figure = f"{float(f'{ratio:.3g}'):g} times as fast"
    return Row(what, measured, figure, f"{target:g}" if target else "", ratio >= (target or 0))


def at_most(what: str, measured: str, figure: float, unit: str, limit: float) -> Row:
    return Row(
        what, measured, f"{figure:.3g} {unit}".strip(), f"at most {limit:g}", figure <= limit
    )


def at_least(what: str, measured: str, figure: float, unit: str, limit: float | None) -> Row:
    target = "" if limit is None else f"{limit:g}"
    return Row(
        what, measured, f"{figure:.3g} {unit}".strip(), target, limit is None or figure >= limit
    )


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The least of several timings, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def release_command() -> list[str]:
    """Starts a Python with the earlier release, which is built from git on first use."""
    folder = ROOT / "build" / f"release-{RELEASE}"
    if not folder.exists():
        with tempfile.TemporaryDirectory() as source:
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
            pip = sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"
            subprocess.run([*pip, "--target", folder, source], check=True)
    # Without `site`, the editable install cannot take the release's place.
    return ["env", f"PYTHONPATH={folder}:{sysconfig.get_path('purelib')}", sys.executable, "-S"]


def first_within(objectives: np.ndarray, optimum: float, error: float) -> int | None:
    """The index of the first objective within a relative error of the optimum."""
    close = np.flatnonzero(np.asarray(objectives) <= optimum + error * abs(optimum))
    return int(close[0]) if len(close) else None


def iterations_needed(
    objective: Callable[..., float],
    optimum: float,
    error: float,
    run: Callable[..., object],
    most: int,
) -> int | None:
    counter = itertools.count(1)

    def watch(x: np.ndarray) -> None:
        count = next(counter)
        if (
            count % max(1, count // 100) == 0
            and objective(x.astype(float)) <= (1 + error) * optimum
        ):
            raise StopIteration(count)

    try:
        run(most, watch)
    except StopIteration as arrived:
        return arrived.value
    return None


def psnr(found: np.ndarray, truth: np.ndarray) -> float:
    return float(-10 * np.log10(np.mean((found - truth) ** 2)))


def peak_memory(setup: str, work: str) -> tuple[float, float]:
    """Run code in a fresh process: its peak resident bytes, and how far `work` raised them."""
    program = f"""
def resident(key):
    return 1024 * int(next(l for l in open("/proc/self/status") if l.startswith(key)).split()[1])
{setup}
early, before = resident("VmHWM"), resident("VmRSS")
open("/proc/self/clear_refs", "w").write("5")
{work}
print(max(early, resident("VmHWM")), resident("VmHWM") - before)
"""
    output = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT / "bench", text=True)
    peak, rise = output.split()[-2:]
    return float(peak), float(rise)
