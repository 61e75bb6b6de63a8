"""Run clang-tidy on every C++ source of a build, once each."""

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


def commands(build: Path) -> dict[str, dict[str, str]]:
    """How each source would be compiled alone, which also shows that it includes what it needs."""
    found = {}
    # A kernel is compiled once per instruction set; the last entry is the widest.
    for entry in json.loads((build / "compile_commands.json").read_text()):
        unit, command = entry["file"], re.sub(GCC_ONLY, "", entry["command"])
        for file in re.findall(r'#include "(.*\.cpp)"', Path(unit).read_text()) or [unit]:
            found[file] = entry | {"file": file, "command": command.replace(unit, file)}
    return found


def main(build: Path, names: list[str]) -> int:
    entries = commands(build)
    files = [f for f in entries if f.endswith(".cpp") and (not names or any(n in f for n in names))]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        Path(folder, "compile_commands.json").write_text(json.dumps(list(entries.values())))
        # Clang's wheel has no OpenMP header, and cannot parse GCC's. We call only these.
        Path(folder, "omp.h").write_text(
            "".join(f"int omp_{name}() noexcept;\n" for name in OPENMP)
        )
        command = ["clang-tidy", "--quiet", "-p", folder, f"--extra-arg=-isystem{folder}"]
        runs = pool.map(
            lambda f: subprocess.run([*command, f], capture_output=True, text=True), files
        )
        failed = [run for run in runs if run.returncode]
    for run in failed:
        print(run.stdout or run.stderr)
    print(f"clang-tidy: {len(files) - len(failed)} of {len(files)} files clean")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
