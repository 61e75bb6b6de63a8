"""Record the installed package as a release.

EDGEWISE_SIMD=baseline PYTHONPATH=tests python -m release.record COMMIT
"""

import json
import os
import pickle
import shutil
import signal
import sys
from pathlib import Path
from unittest import mock

from edgewise._base.run import Run

from . import jobs, surface

ROOT = Path(__file__).parents[2]


def stop_in_the_solve(job, path):
    def interrupt(progress):
        raise KeyboardInterrupt

    job(checkpoint=path, callback=interrupt)


def stop_in_the_search(job, path):
    trials = []

    def announce(run, text, done=0.0):
        trials.extend([text] if text.startswith("trying") else [])
        if len(trials) == 2:
            os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with mock.patch.object(Run, "announce", announce):
        job(checkpoint=path)


def write_lines(path, table):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(table.items()))
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(folder):
    shutil.copytree(ROOT / "cpp" / "examples", folder / "examples")
    write_lines(folder / "python.json", surface.python_surface())
    write_lines(folder / "commands.json", surface.command_surface())
    (folder / "objects.pickle").write_bytes(pickle.dumps(jobs.objects(), protocol=4))
    objectives = {}
    for table, stop in (
        (jobs.STOPPED_IN_THE_SOLVE, stop_in_the_solve),
        (jobs.STOPPED_IN_THE_SEARCH, stop_in_the_search),
    ):
        for name, job in table.items():
            try:
                stop(job, folder / f"{name}.checkpoint")
            except KeyboardInterrupt:
                objectives[name] = job().objective
            else:
                sys.exit(f"{name} ended before it could be stopped")
    write_lines(folder / "objectives.json", objectives)


if __name__ == "__main__":
    record(Path(__file__).parent / sys.argv[1])
