import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("EDGEWISE_DATA", Path(__file__).parents[2] / "shared" / "data"))


def data_folder(name):
    if not (DATA / name).is_dir():
        pytest.skip(f"no {name} data; set EDGEWISE_DATA (see docs/guides/data.md)")
    return DATA / name


@pytest.fixture
def seismic():
    return data_folder("seismic")


@pytest.fixture
def imaging():
    return data_folder("imaging")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cli(capsys):
    """Run the command line; returns its exit code, output and error text."""
    from edgewise._cli import main

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run
