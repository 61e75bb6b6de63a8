"""Jobs too large for the machine, and names and headings in any encoding."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from edgewise import tomography as tomo
from edgewise.tomography import _job

NAMES = {
    "latin-1": os.fsdecode("séisme à Tromsø".encode("latin-1")),
    "250 bytes": "地震" * 41,
}


def table(rng, count=200):
    """Paths across Australia, with velocities."""
    ends = rng.uniform((-40, 115), (-12, 152), (2, count, 2))
    return np.column_stack([*ends, rng.normal(3, 0.05, count)])


def edgewise(*arguments, **environment):
    return subprocess.run(
        [sys.executable, "-m", "edgewise", *map(str, arguments)],
        env=os.environ | environment,
        capture_output=True,
    )


@pytest.mark.parametrize("step", [1e-4, 1e-3, 2e-3])
def test_a_huge_grid_is_refused_before_any_ray_is_traced(step, cli, rng, tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    np.savetxt(tmp_path / "paths.txt", table(rng), header="lat1 lon1 lat2 lon2 velocity")
    monkeypatch.setattr(_job, "operator_of", lambda *_: pytest.fail("the rays were traced"))
    limits = resource.getrlimit(resource.RLIMIT_AS)
    with open("/proc/self/statm") as sizes:
        used = int(sizes.read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + 16 * 10**9, limits[1]))
    try:
        code, _, error = cli("tomo", tmp_path / "paths.txt", "--step", step)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
    assert code == 2
    assert "cells needs about" in error and "GB is available" in error


@pytest.mark.parametrize("name", NAMES)
def test_tomography_reads_and_writes_any_file_name(name, rng, tmp_path):
    stem = tmp_path / NAMES[name]
    np.savetxt(f"{stem}.txt", table(rng), header="lat1 lon1 lat2 lon2 velocity")
    job = "tomo", f"{stem}.txt", "--weight", 10, "--checkpoint", f"{stem}.job"
    for suffix, extra in (("nc", ("--plot", f"{stem}.png")), ("csv", ()), ("npz", ("--json",))):
        finished = edgewise(*job, "-o", f"{stem}.{suffix}", *extra, PYTHONIOENCODING="ascii")
        assert finished.returncode == 0, finished.stderr
        assert tomo.load_model(f"{stem}.{suffix}").weight == 10
    assert json.loads(finished.stdout)["files"] == [f"{stem}.npz"]
    assert len(list(tmp_path.iterdir())) == 6

    refused = edgewise(*job, "--weight", 20)
    assert refused.returncode == 2
    assert b".job: the checkpoint belongs to another problem" in refused.stderr


@pytest.mark.parametrize("suffix", ["png", "tif", "npy", "pfm"])
@pytest.mark.parametrize("name", NAMES)
def test_pictures_take_any_file_name(name, suffix, cli, rng, tmp_path):
    for folder in "abc":
        (tmp_path / folder).mkdir()
    first, second, third = (tmp_path / folder / NAMES[name] for folder in "abc")
    Image.fromarray(rng.integers(0, 256, (20, 30), np.uint8)).save(f"{first}.png")
    for source, target, extra in (
        (f"{first}.png", f"{second}.{suffix}", ()),
        (f"{second}.{suffix}", f"{third}.npy", ("--plot", f"{third}.png")),
    ):
        code, _, error = cli("denoise", source, "-o", target, "--weight", 5, "--json", *extra)
        assert (code, error) == (0, "")
    assert np.load(f"{third}.npy").shape == (20, 30)


@pytest.mark.parametrize("encoding", ["cp1251", "koi8-r", "cp866", "utf-8"])
def test_a_table_may_have_a_heading_in_any_code_page(encoding, cli, rng, tmp_path):
    paths, heading = table(rng), "широта долгота широта долгота скорость"
    np.savetxt(tmp_path / "paths.txt", paths, header=heading, comments="", encoding=encoding)
    rays = tomo.read_rays(tmp_path / "paths.txt", "lat1,lon1,lat2,lon2,velocity")
    np.testing.assert_allclose(rays.velocities, paths[:, 4])


@pytest.mark.parametrize("encoding", ["cp1251", "cp1252", "shift_jis", "utf-8"])
def test_a_denoised_column_keeps_the_bytes_of_its_heading(encoding, cli, rng, tmp_path):
    heading = {"cp1252": "Höhe", "shift_jis": "温度"}.get(encoding, "Ѓђ температура")
    np.savetxt(tmp_path / "in.csv", rng.random(50), header=heading, comments="", encoding=encoding)
    code, _, error = cli("denoise", tmp_path / "in.csv", "-o", tmp_path / "out.csv", "--weight", 1)
    assert (code, error) == (0, "")
    first, *values = (tmp_path / "out.csv").read_text(encoding).splitlines()
    assert (first, len(values)) == (heading, 50)
