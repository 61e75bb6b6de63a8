import errno
import json

import numpy as np
import pytest
import xarray

from edgewise import tomography as tomo
from reference import crosshole, sphere_points


def model_on(grid):
    rng = np.random.default_rng(0)
    if grid is None:
        return tomo.invert(crosshole()[0])
    if isinstance(grid, tomo.CubedSphere):
        ends = sphere_points(rng, 80), sphere_points(rng, 80)
    else:
        ends = rng.uniform(-5, 5, (2, 80, grid.dimensions)) + ((0, 180) if grid.geographic else 0)
    lengths = tomo.Rays(*ends, np.ones(80), geographic=grid.geographic).lengths
    return tomo.invert(
        tomo.Rays(*ends, lengths / rng.uniform(3, 4, 80), geographic=grid.geographic),
        grid,
        weight=1,
    )


GRIDS = [
    None,
    tomo.CubedSphere(6),
    tomo.LatLonGrid((-7, 7), (170, -170), 1.1),
    tomo.BoxGrid([(-5, 5)] * 3, (3, 4, 5)),
]


@pytest.mark.parametrize("grid", GRIDS, ids=repr)
@pytest.mark.parametrize("suffix", [".nc", ".csv", ".NPZ"])
def test_a_model_comes_back_whole(grid, suffix, tmp_path):
    model = model_on(grid)
    model.save(tmp_path / f"model{suffix}")
    loaded = tomo.load_model(tmp_path / f"model{suffix}")
    assert loaded.grid == model.grid
    for name in ("velocity", "coverage", "reference", "penalty", "weight", "misfit", "explained"):
        assert np.array_equal(getattr(loaded, name), getattr(model, name))
    assert loaded.trials.tobytes() == model.trials.tobytes()
    assert repr(loaded.result) == repr(model.result)
    assert np.array_equal(loaded.result.history["objective"], model.result.history["objective"])
    assert [path.name for path in tmp_path.iterdir()] == [f"model{suffix}"]


@pytest.mark.parametrize("grid", GRIDS, ids=repr)
@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_xarray_sees_a_regular_map(grid, engine, tmp_path):
    model = model_on(grid)
    model.save(tmp_path / "model.nc")
    with xarray.open_dataset(tmp_path / "model.nc", engine=engine) as dataset:
        assert dataset.attrs["Conventions"].startswith("CF")
        names = ("lat", "lon") if model.grid.geographic else sorted(dataset.velocity.dims)
        points = np.stack(np.meshgrid(*(dataset[name].values for name in names), indexing="ij"), -1)
        np.testing.assert_allclose(
            dataset.velocity.transpose(*names), model.sample(points), rtol=1e-6
        )


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".npz"])
def test_a_damaged_file_is_refused_by_name(suffix, tmp_path):
    path = tmp_path / f"model{suffix}"
    model_on(GRIDS[1]).save(path)
    whole = path.read_bytes()
    for kept in (0, 3, 200, len(whole) // 2):
        path.write_bytes(whole[:kept])
        with pytest.raises(ValueError, match=rf"model\{suffix}.*damaged"):
            tomo.load_model(path)


def test_a_sorted_table_is_not_misread(tmp_path):
    model_on(GRIDS[1]).save(tmp_path / "model.csv")
    header, *rows = (tmp_path / "model.csv").read_text().splitlines()
    (tmp_path / "model.csv").write_text("\n".join([header, *sorted(rows)]))
    with pytest.raises(ValueError, match="order"):
        tomo.load_model(tmp_path / "model.csv")


def test_a_later_format_is_refused(tmp_path):
    np.savez(
        tmp_path / "new.npz", about=json.dumps({"format_version": 99}), velocity=[1], coverage=[1]
    )
    with pytest.raises(ValueError, match="version 99"):
        tomo.load_model(tmp_path / "new.npz")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "model.nc").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*model\.nc"):
        model_on(GRIDS[1]).save(tmp_path / "model.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
