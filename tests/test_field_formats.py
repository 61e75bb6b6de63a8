"""Files as other programs write them, and columns that change what a row means."""

import numpy as np
import pytest

from edgewise import tomography as tomo

STATIONS = {"A": (44.0, 8.0), "B": (45.0, 9.0), "C": (44.0, 9.0)}
PAIRS = "A B 20 3.05 0.02 136\nA C 20 3.10 0.02 80\nB C 20 2.98 0.02 111\n"
JDSURFG = """2 2 1 # Rayleigh phase: two modes
10 20
8
0
1 1
15
0
# 44.0 8.0 0 2 2 0
45.0 9.0 3.05
44.0 9.0 3.10
# 44.0 8.0 1 1 2 0
45.0 9.0 4.2
# 44.0 8.0 0 1 1 0
45.0 9.0 3.5
"""


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data.txt").write_text(content)
        return tomo.read_rays(tmp_path / "data.txt", **options)

    return read


def test_jdsurfg_has_real_periods_modes_and_waves(read):
    assert read(JDSURFG, period=20).velocities == pytest.approx([3.05, 3.1])
    assert read(JDSURFG, period=8).velocities == pytest.approx([4.2])
    assert read(JDSURFG, phase="love").velocities == pytest.approx([3.5])
    with pytest.raises(ValueError, match="line 9: period index 3"):
        read(JDSURFG.replace("0 2 2 0", "0 3 2 0"))
    with pytest.raises(ValueError, match="end early"):
        read(JDSURFG.replace("15\n0\n", ""))


def test_barmin_has_major_arcs_and_ragged_rows(read):
    rays = read("1 0 0 0 90 4.41 1.0 1 ANTO 3\n2 0 0 10 0 4.45 0 1\n3 0 0 0 90 4.5 0.5 2 X 1 2 3\n")
    assert rays.lengths == pytest.approx(np.array([0.5, 1.5]) * np.pi * 6371)
    assert rays.velocities == pytest.approx([4.41, 4.5])
    assert (rays.weights.tolist(), rays[1:].major_arcs.tolist()) == ([1, 0.5], [True])


@pytest.mark.parametrize("name", ["otimes.dat", "sources.dat", ""])
def test_fmst_lists_every_pair_of_its_points(tmp_path, name):
    (tmp_path / "sources.dat").write_text("2\n44 8\n45 9\n")
    (tmp_path / "receivers.dat").write_text("3\n44 8\n45 9\n44 9\n")
    times = "0 0 0\n1 45 0.5\n1 26 0.5\n0 100 0.1\n0 0 0\n1 37 0.25\n"
    (tmp_path / "otimes.dat").write_text(times)
    rays = tomo.read_rays(tmp_path / name)
    assert np.column_stack([rays.sources, rays.receivers, rays.times, rays.errors]).tolist() == [
        [44, 8, 45, 9, 45, 0.5],
        [44, 8, 44, 9, 26, 0.5],
        [45, 9, 44, 9, 37, 0.25],
    ]
    (tmp_path / "otimes.dat").write_text(times[6:])
    with pytest.raises(ValueError, match=r"5 rows, but .* 6 pairs"):
        tomo.read_rays(tmp_path / name)


@pytest.mark.parametrize(
    "listing",
    [
        "A DK 44 8 9\nB GE 45 9 23\nC DK 44 9 1\n",
        "A 44 8\nB 45 9\nC 44 9\nC 44 9\n",
        "network,station,longitude,latitude\nDK,A,8,44\nDK,B,9,45\nDK,C,9,44\n",
        "# name lon lat elev\nA 8 44 0\nB 9 45 0\nC 9 44 0\n",
    ],
)
@pytest.mark.parametrize(
    ("pairs", "columns"),
    [
        (PAIRS, None),
        (PAIRS, "sta1,sta2,period,velocity,_,_"),
        ("velocity;sta1;sta2\n3,05;A;B\n3,10;A;C\n2,98;B;C\n", None),
        ("DK.A DK.B 3.05\nDK.A DK.C 3.10\nDK.B DK.C 2.98\n", None),
    ],
)
def test_named_pairs_take_their_positions_from_a_list(read, tmp_path, listing, pairs, columns):
    (tmp_path / "stations.txt").write_text(listing)
    rays = read(pairs, columns=columns, stations=tmp_path / "stations.txt")
    assert rays.velocities == pytest.approx([3.05, 3.1, 2.98])
    assert rays.receivers.tolist() == [[45, 9], [44, 9], [44, 9]]


def test_named_pairs_ask_for_what_they_lack(read):
    with pytest.raises(ValueError, match="--stations"):
        read(PAIRS)
    unknown = PAIRS + "A D 20 3.0 0.02 50\n"
    with pytest.raises(ValueError, match="line 4: station 'D'"):
        read(unknown, stations=STATIONS)
    assert read(unknown, stations=STATIONS, drop_invalid=True).dropped == 1
    swapped = {name: point[::-1] for name, point in STATIONS.items()}
    assert any("check the station list" in note for note in read(PAIRS, stations=swapped).notes)


@pytest.mark.parametrize("header", ["evla evlo stla stlo phase time\n", ""])
def test_phases_are_never_mixed(read, header):
    rows = (
        f"0 0 0 {k} {p} {111.195 * k / v:.4f}\n"
        for k in (1, 2, 3)
        for p, v in (("P", 6), ("S", 3.5))
    )
    content = header + "".join(rows)
    with pytest.raises(ValueError, match=r"P and S.*--phase P"):
        read(content)
    with pytest.raises(ValueError, match="not among"):
        read(content, phase="Pn")
    assert read(content, phase="P").velocities == pytest.approx([6] * 3, rel=1e-4)
    assert read(content, phase="s").velocities == pytest.approx([3.5] * 3, rel=1e-4)


def test_rows_of_weight_zero_have_no_effect(read):
    rays = read("lat1 lon1 lat2 lon2 tt weight\n0 0 0 1 37 2\n0 0 0 0 -5 0\n0 0 1 0 36 1\n")
    assert (rays.times.tolist(), rays.weights.tolist(), rays.dropped) == ([37, 36], [2, 1], 1)
    with pytest.raises(ValueError, match="line 2: weight is -1"):
        read("lat1 lon1 lat2 lon2 tt weight\n0 0 0 1 37 -1\n")


@pytest.mark.parametrize("placeholder", [-1, 0, -999.25, -12345])
def test_a_placeholder_is_a_missing_pick(read, placeholder):
    content = f"lat1 lon1 lat2 lon2 time\n44 8 45 9 45.3\n44 8 44 9 {placeholder}\n"
    with pytest.raises(ValueError, match=r"line 3: time is .*--drop-invalid"):
        read(content)
    rays = read(content, drop_invalid=True)
    assert (len(rays), rays.dropped) == (1, 1)
    assert read(content.replace(f"9 {placeholder}", "9 9999"), missing=9999).dropped == 1


@pytest.mark.parametrize("name", ["err", "std", "error"])
def test_errors_of_an_sgt_file_are_in_seconds(read, name):
    rays = read(f"2\n# x y\n0 0\n10 0\n1\n# s g t/ms {name}\n1 2 5 2e-5\n")
    assert (rays.times[0], rays.errors[0]) == pytest.approx((5, 0.02))


@pytest.mark.parametrize(
    ("source", "receiver", "length"),
    [
        ("depth", "elevation", 1800),
        ("elev", "depth", 1800),
        ("depth", "depth", 200),
        ("elevation", "z", 200),
    ],
)
def test_depth_and_elevation_have_opposite_signs(read, source, receiver, length):
    assert read(f"src_x,src_{source},rec_x,rec_{receiver},t\n0,1000,0,800,1\n").lengths == length


def test_depths_beside_degrees_are_not_flattened_in_silence(read):
    header = "evla,evlo,event_depth,stla,stlo,station_elevation,time\n"
    with pytest.raises(ValueError, match="read_catalog"):
        read(header + "40,20,15,41,20,300,19\n")
    columns = header.strip()
    with pytest.raises(ValueError, match="depths make a typical path"):
        read(header + "40,20,15,40.2,20,300,4.5\n", columns=columns)
    with pytest.warns(UserWarning, match="depths and elevations not used"):
        read(header + "40,20,15,41,20,300,19\n", columns=columns)
    assert "depths and elevations not used" in str(read(header + "0,0,15,40,0,300,1100\n").notes)
