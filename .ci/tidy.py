"""Run clang-tidy on every C++ source of a build, once each."""

import bisect
import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

OPENMP = ("get_max_threads", "get_num_procs", "get_thread_num", "in_parallel")
GCC_ONLY = r"-include \S*cmake_pch\S*|-Winvalid-pch|-Wno-maybe-uninitialized|-Wno-subobject-linkage"


class Unit:
    """The sources that the build compiles together, joined into one file.

    Their shared headers are then checked once. They are joined in reverse, so that a source which
    leans on the includes of an earlier one fails here.
    """

    def __init__(self, entry: dict[str, str], path: Path) -> None:
        built = entry["file"]
        included = re.findall(r'#include "(.*\.cpp)"', Path(built).read_text())
        self.sources, self.path = included[::-1] or [built], path
        texts = [Path(source).read_text() for source in self.sources]
        path.write_text("".join(texts))
        self.starts = [0, *itertools.accumulate(text.count("\n") for text in texts)]
        command = re.sub(GCC_ONLY, "", entry["command"]).replace(built, str(path))
        command += f" -iquote {Path(self.sources[0]).parent}"
        self.entry = entry | {"file": str(path), "command": command}

    def in_sources(self, report: str) -> str:
        def place(match: re.Match[str]) -> str:
            k = bisect.bisect_left(self.starts, int(match[1])) - 1
            return f"{self.sources[k]}:{int(match[1]) - self.starts[k]}"

        return re.sub(rf"{re.escape(str(self.path))}:(\d+)", place, report)


def main(build: Path, names: list[str]) -> int:
    # A kernel is compiled once per instruction set; the last entry is the widest.
    entries = {e["file"]: e for e in json.loads((build / "compile_commands.json").read_text())}
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        units = [
            Unit(entry, Path(folder, f"{k}.cpp"))
            for k, (file, entry) in enumerate(entries.items())
            if "cmake_pch" not in file
        ]
        units = [u for u in units if not names or any(n in s for n in names for s in u.sources)]
        units.sort(key=lambda unit: -unit.starts[-1])
        Path(folder, "compile_commands.json").write_text(json.dumps([u.entry for u in units]))
        # Clang's wheel has no OpenMP header, and cannot parse GCC's. We call only these.
        Path(folder, "omp.h").write_text(
            "".join(f"int omp_{name}() noexcept;\n" for name in OPENMP)
        )
        command = ["clang-tidy", "--quiet", "--config-file=.clang-tidy", "-p", folder]
        command.append(f"--extra-arg=-isystem{folder}")
        runs = pool.map(
            lambda u: subprocess.run([*command, u.path], capture_output=True, text=True), units
        )
        failed = [(unit, run) for unit, run in zip(units, runs, strict=True) if run.returncode]
    for unit, run in failed:
        print(unit.in_sources(run.stdout or run.stderr))
    print(f"clang-tidy: {len(units) - len(failed)} of {len(units)} units clean")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
