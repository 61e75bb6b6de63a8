"""Trust in `solve`.

`tests/problems.py` draws problems of up to 36 unknowns: a misfit, up to two penalties and two
constraints behind any kind of operator, and at times a linear term. Half have columns scaled over
six decades, a third are in float32, and many have an offset of up to 1e4. CVXPY solves each before
it is scaled. The larger ones have up to 400, and count as unsolved after 10 s. The method was tuned
on other seeds than these, which begin at 50,000. Every second solve is certified.
"""

from __future__ import annotations

import collections
import sys
import warnings
from collections.abc import Iterator

import edgewise as ew
from harness import ROOT, Row, at_most

sys.path.insert(0, str(ROOT / "tests"))
import problems


def sample(title: str, count: int, largest: int) -> Iterator[Row]:
    seen: collections.Counter[str] = collections.Counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ew.ConvergenceWarning)
        for seed in range(50_000, 50_000 + count):
            problem = problems.draw(seed, largest)
            result = ew.solve(
                problem.objective, certify=seed % 2 == 1, callback=lambda at: at.seconds > 10
            )
            seen[problems.judge(problem, result, 1e-4)] += 1
    checked = f"of {count - seen['unchecked']:,} that CVXPY could check"
    yield at_most(f"{title}: false claims", checked, seen["false claim"], "", 0)
    yield at_most(f"{title}: false gaps", checked, seen["false gap"], "", 0)
    for what, good, bad, target in (
        ("solvable but not solved", "right", "unfinished", 2),
        ("without a solution but not named", "named", "unnamed", 5),
    ):
        total = seen[good] + seen[bad]
        yield at_most(
            f"{title}: {what}", f"{seen[bad]} of {total:,}", 100 * seen[bad] / total, "%", target
        )


def rows() -> Iterator[Row]:
    yield from sample("Small problems", 2000, 6)
    yield from sample("Larger problems", 100, 20)
