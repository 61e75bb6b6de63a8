import json

import numpy as np
import pytest
from PIL import Image

from edgewise import tomography as tomo
from reference import crosshole


@pytest.fixture
def table(tmp_path):
    rays = crosshole()[0]
    rows = np.column_stack([rays.sources, rays.receivers, rays.times, rays.errors])
    np.savetxt(
        tmp_path / "rays.csv", rows, delimiter=",", header="sx,sz,rx,rz,time,error", comments=""
    )
    return tmp_path / "rays.csv"


def test_a_table_becomes_a_model_and_a_picture(cli, table, tmp_path):
    code, out, err = cli(
        "tomo",
        table,
        "-o",
        tmp_path / "m.npz",
        "--plot",
        tmp_path / "m.png",
        "--region",
        "-1:6",
        "0:10",
        "--step",
        0.5,
        "--json",
    )
    assert (code, err) == (0, "")
    model = tomo.load_model(tmp_path / "m.npz")
    assert model.grid.shape == (14, 20)
    assert json.loads(out)["weight"] == model.weight
    assert model.sample([2.5, 5]) == pytest.approx(1 / 1.3, rel=0.05)
    assert Image.open(tmp_path / "m.png").width > 1000


def test_the_summary_shows_the_units_and_the_velocities_they_imply(cli, tmp_path):
    (tmp_path / "ms.txt").write_text("lat1 lon1 lat2 lon2 time\n0 0 0 1 37000\n0 0 1 0 37100\n")
    code, out, _ = cli("tomo", tmp_path / "ms.txt")
    assert code == 0
    assert "0.002997 to 0.003005 km/s" in out
    assert "read as s" in out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-o", "missing/m.nc"], "does not exist"),
        (["-o", "m.xyz"], ".nc, .csv, .npz"),
        (["-o", "rays.csv"], "overwrite"),
        (["--plot", "m.nc"], ".png"),
        (["--coastlines", "rays.csv"], "GeoJSON"),
        (["--coastlines", "none.json"], "none.json: No such file"),
        (["--penalty", "sharp"], "unknown penalty"),
        (["--weight", "-3"], "not negative"),
        (["--bounds", "3"], "LOW:HIGH"),
        (["--region", "0:1", "0:1", "--step", "0.1"], "rays.csv, line 2: the path runs outside"),
        (["--step", "1e-7"], "GB"),
    ],
)
def test_bad_input_gets_one_line(cli, table, arguments, words, monkeypatch):
    monkeypatch.chdir(table.parent)
    code, out, err = cli("tomo", table, *arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_the_demo_recovers_the_bullseye(cli, tmp_path):
    code, out, _ = cli("demo", "--plot", tmp_path / "demo.png", "--json")
    summary = json.loads(out)
    assert (code, summary["converged"], summary["paths"], summary["cells"]) == (
        0,
        True,
        8490,
        98304,
    )
    assert summary["misfit"] == pytest.approx(1, abs=0.01)
    assert summary["model_error"] < 0.2
    assert (tmp_path / "demo.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("name", "options", "explained"),
    [
        ("wei_sum.02.R0040.1.txt", [], 0.9),
        ("gdm52_rayleigh_50s.txt", [], 0.85),
        ("australia_rayleigh_5s.txt", [], 0.9),
        ("taipei_surfdataTB.dat", ["--period", 10], 0.5),
        ("AM13_data.eas", ["--columns", "sx,sz,rx,rz,t,std"], 0.9),
        ("AM1234_data.eas", [], 0.9),
        ("crosshole_simulated.sgt", [], 0.9),
    ],
)
def test_real_data_need_no_tuning(cli, seismic, name, options, explained, tmp_path):
    coastlines = seismic / "ne_110m_coastline.json"
    code, out, _ = cli(
        "tomo",
        seismic / name,
        *options,
        "--plot",
        tmp_path / "map.png",
        "--coastlines",
        coastlines,
        "--json",
    )
    summary = json.loads(out)
    assert (code, summary["converged"], summary["warnings"]) == (0, True, [])
    assert summary["explained"] > explained
    slowest, fastest = summary["velocity_range"]
    assert summary["reference"] / 3 < slowest < fastest < 3 * summary["reference"]


def test_appraisals_draw_beside_the_plot(cli, table, tmp_path):
    asked = "--checkerboard", 2.5, "--spike", "2.5,5,2", "--l-curve", "--section", "0,0", "5,10"
    code, out, _ = cli("tomo", table, "--plot", tmp_path / "m.png", *asked, "--robust", "--json")
    summary = json.loads(out)
    assert (code, len(summary["l_curve"])) == (0, 9)
    assert min(summary["checkerboard"], summary["spike"]) > 0.3
    names = {f"m{part}.png" for part in ("", "-checkerboard", "-spike", "-l-curve", "-section")}
    assert {path.name for path in tmp_path.glob("*.png")} == names
