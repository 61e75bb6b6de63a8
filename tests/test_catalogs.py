"""Earthquake catalogues: the class, each format, and what is dropped."""

import gzip
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from conftest import data_folder
from edgewise import tomography as tomo
from edgewise.tomography._reading.catalogs import is_catalog, read_layers

EVENTS = [[36.0, -120.5, 8.0], [36.1, -120.4, -0.5]]
STATIONS = [[36.05, -120.45, -0.9], [35.9, -120.6, 0.25]]
ORIGINS = np.array(["2004-09-28T17:15:24.25", "2004-12-31T23:59:58.5"], "datetime64[us]")
PICKS = [(0, 0, "P", 2.25), (0, 1, "P", 2.75), (0, 1, "S", 4.5), (1, 0, "P", 1.75)]
NAMES = ["AAA", "BBB"]
LIST = "AAA 36.05 -120.45 900\nFAR 40.0 -121.0 10\nBBB 35.9 -120.6 -250\n"
HYPODD = """\
# 2004  9 28 17 15 24.25 36.0 -120.5  8.0 2.1 0.1 0.2 0.05 71
AAA 2.25  1.0 P
BBB 2.75 -0.5 Pg
BBB 4.5   0.2 Sn
# 2004 12 31 23 59 58.50 36.1 -120.4 -0.5 1.0 0.1 0.2 0.05 72
AAA 1.75  1.0 P
"""


@pytest.fixture
def write(tmp_path):
    def write(content, name="picks.txt"):
        (tmp_path / name).write_text(content)
        return tmp_path / name

    return write


def arrays(**changes):
    event_of, station_of, phases, times = zip(*PICKS, strict=True)
    given = {"events": EVENTS, "stations": STATIONS, "event_of": event_of}
    return given | {"station_of": station_of, "times": times, "phases": phases} | changes


def check(catalog):
    for name, expected in arrays().items():
        if name == "phases":
            assert_array_equal(catalog.phases, expected)
        else:
            assert_allclose(getattr(catalog, name), expected, atol=1e-9)


def test_selection_keeps_the_numbering_and_survives_pickling():
    catalog = tomo.Catalog(**arrays(weights=[1, -2, 3, 4], errors=0.1))
    part = pickle.loads(pickle.dumps(catalog[catalog.station_of == 1]))
    assert repr(part) == "<Catalog: 2 events, 2 stations, 1 P pick, 1 S pick>"
    assert_array_equal(part.weights, [2, 3])
    assert_array_equal(part.receivers, [STATIONS[1]] * 2)
    assert_array_equal(part.sources, [EVENTS[0]] * 2)
    assert part._locate(1) == "row 2"
    assert not part.times.flags.writeable


def test_the_callers_arrays_are_copied():
    events = np.array(EVENTS)
    catalog = tomo.Catalog(**arrays(events=events))
    events[0] = 0
    check(catalog)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"events": [[36, -120]]}, "events must have shape"),
        ({"events": [[-120, 36, 1]] * 2}, "swapped"),
        ({"stations": [[36, -120, -900]] * 2}, "station depth -900 km"),
        ({"event_of": [0, 0, 2, 1]}, "row 2: event_of is 2"),
        ({"station_of": [0, 0.5, 1, 1]}, "row 1: station_of is 0.5"),
        ({"times": [1, 2, 0, 1]}, "row 2: time is 0"),
        ({"phases": ["P", "PmP", "S", "P"]}, "row 1: phase"),
        ({"weights": [1, 2]}, "weights must have shape"),
        ({"weights": 0}, "no pick has a weight"),
        ({"station_names": ["A", "A"]}, "unique"),
        ({"origin_times": [1.0, 2.0]}, "datetime64"),
    ],
)
def test_bad_arrays(change, message):
    with pytest.raises(ValueError, match=message):
        tomo.Catalog(**arrays(**change))


@pytest.mark.parametrize(
    "stations",
    [
        LIST,
        "#Network|Station|Latitude|Longitude|Elevation|SiteName\n"
        "NC|AAA|36.05|-120.45|900|Gold Hill\nNC|BBB|35.9|-120.6|-250|Well\n",
        "lon,lat,elev_km,station\n-120.45,36.05,0.9,aaa\n-120.6,35.9,-0.25,bbb\n",
        {"AAA": (36.05, -120.45, 900), "BBB": (35.9, -120.6, -250)},
    ],
)
def test_hypodd(write, stations):
    stations = write(stations, "stations") if isinstance(stations, str) else stations
    catalog = tomo.read_catalog(write(HYPODD), stations)
    check(catalog)
    assert (catalog.event_ids, catalog.station_names) == (("71", "72"), ("AAA", "BBB"))
    assert_array_equal(catalog.origin_times, ORIGINS)
    assert_array_equal(catalog.weights, [1, 0.5, 0.2, 1])
    assert_array_equal(catalog.magnitudes, [2.1, 1])
    assert catalog._locate(3) == "picks.txt, line 6"


def test_a_station_may_be_spelled_in_two_ways(write):
    content = HYPODD.replace("AAA 1.75", "nc.aaa 1.75")
    check(tomo.read_catalog(write(content), write(LIST, "stations")))


@pytest.mark.parametrize(
    ("picked", "listed", "is_same"),
    [
        ("NC.AAA", "nc_aaa", True),
        ("NC.AAA.00.HHZ", "NCAAA", True),
        ("NCAAA", "NC.AAA", True),
        ("AAA", "NC.AAA", True),
        ("1.11", "1_11", True),
        ("BK.AAA", "NC.AAA", False),
        ("NC.AAA", "NCA.AA", False),
        ("11_1", "1_11", False),
        ("11_1", "1", False),
        ("111", "1_11", False),
    ],
)
@pytest.mark.filterwarnings("ignore:.*unknown station")
def test_a_station_never_takes_the_place_of_another(write, picked, listed, is_same):
    stations = {listed: (36.05, -120.45, 900), "BBB": (35.9, -120.6, -250)}
    catalog = tomo.read_catalog(write(HYPODD.replace("AAA", picked)), stations)
    assert len(catalog) == (4 if is_same else 2)


@pytest.mark.parametrize("damaged", ["2004 ** 31", "2004-12-31", "2OO4 12 31", "year 12 31"])
def test_a_damaged_event_line_is_no_remark(write, damaged):
    with pytest.raises(ValueError, match="line 5"):
        tomo.read_catalog(write(HYPODD.replace("2004 12 31", damaged)), write(LIST, "stations"))


def test_remarks_may_hold_numbers(write):
    remark = "# picked again on 2021-03-25 14:05:09 with version 1.2.3 of the picker, 2 of 3\n"
    content = HYPODD.replace("AAA 1.75", remark + "AAA 1.75")
    check(tomo.read_catalog(write(content), write(LIST, "stations")))


@pytest.mark.parametrize(
    ("labels", "origin", "expected"),
    [
        ("p_travel_time,s_travel_time", 1, [2.4, 4.2]),
        ("ttp,tts", 1, [2.4, 4.2]),
        ("p_time,s_time", 3, [2.4, 4.2]),
        ("p_arrival,s_arrival", 1, [1.4, 3.2]),
    ],
)
def test_both_phases_count_from_the_same_zero(write, labels, origin, expected):
    content = f"lat,lon,depth,station,origin_time,{labels}\n36,-120.5,8,AAA,{origin},2.4,4.2\n"
    assert_allclose(tomo.read_catalog(write(content), write(LIST, "stations")).times, expected)


def test_elevations_may_be_absent(write):
    stations = write("AAA 36.05 -120.45\nBBB 35.9 -120.6 -250\n", "stations")
    assert_array_equal(tomo.read_catalog(write(HYPODD), stations).stations[:, 2], [0, 0.25])


def test_faulty_picks_are_counted_in_one_warning(write):
    extra = ["XXX 2 1 P", "AAA 1.8 0.5 P", "AAA 1.9 1 Pn", "AAA 3 1 PmP", "AAA 3 0 S", "AAA -1 1 S"]
    extra += ["AAA 3603 1 S", "FAR 2 1 P", "AAA nan 1 S", "BBB 65 1 P"]
    with pytest.warns(UserWarning, match=r"9 of 14 picks.*unknown station: 1 \(XXX\)") as caught:
        catalog = tomo.read_catalog(write(HYPODD + "\n".join(extra)), write(LIST, "stations"))
    assert len(caught) == 1
    assert catalog.dropped == {
        "other phase": 1,
        "unknown station": 1,
        "missing value": 1,
        "zero weight": 1,
        "impossible time": 3,
        "duplicate": 2,
    }
    assert_array_equal(catalog.times, [2.25, 2.75, 4.5, 1.75, 65])
    assert catalog.station_names == ("AAA", "BBB")


@pytest.mark.parametrize(
    ("content", "stations", "message"),
    [
        (HYPODD, None, "--stations"),
        (HYPODD, "ZZZ 1.0 2.0\n", "no pick is left.*AAA, BBB"),
        (HYPODD, LIST.replace("-120", "120"), "west and south negative"),
        (HYPODD, LIST + "AAA 37 -120 0\n", "AAA is listed at two positions"),
        (HYPODD.replace("12 31", "13 31"), LIST, "line 5.*not a date"),
        (HYPODD.replace("2.75", "2.7x"), LIST, "line 3: time is '2.7x'"),
        (HYPODD + "BBB 3.0", LIST, "line 7: expected station"),
        ("evla,evlo,stla,stlo,time\n1,2,1.1,2,3\n", None, "no column for the event's depth"),
        ("lat,lon,depth,sta,time\n1,2,3,AAA,2020-01-01T00:00:00\n", LIST, "origin_time"),
        ("1 2 3\n", None, "found no picks"),
    ],
)
def test_refusals(write, content, stations, message):
    with pytest.raises(ValueError, match=message):
        tomo.read_catalog(write(content), stations and write(stations, "stations"))


def tomoatt(ending, event_weight=""):
    lines = []
    for e, date in enumerate(["2004 9 28 17 15 24.25", "2004 12 31 23 59 58.5"]):
        lines.append("{} {} {} {} {} 2.0 {} ev{} ".format(e, date, *EVENTS[e], 3 - 2 * e, e))
        lines[-1] += event_weight
        for _, s, phase, time in (pick for pick in PICKS if pick[0] == e):
            lat, lon, depth = STATIONS[s]
            km = np.hypot(111.2 * (lat - EVENTS[e][0]), 90 * (lon - EVENTS[e][1]))
            last = ending.format(t=time, km=km, deg=km / 111.2)
            lines.append(f"{e} {s} {NAMES[s]} {lat} {lon} {-1000 * depth} {phase} {last}")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("ending", "event_weight", "weight"),
    [
        ("{t}", "", None),
        ("{t} 0.5", "", 0.5),
        ("{t} 0.5", "3.0", 1.5),
        ("{km} {t}", "", None),
        ("{deg} {t}", "", None),
        ("{km} {t} 0.5", "", 0.5),
    ],
)
def test_tomoatt(write, ending, event_weight, weight):
    catalog = tomo.read_catalog(write(tomoatt(ending, event_weight)))
    check(catalog)
    assert catalog.event_ids == ("ev0", "ev1")
    assert_array_equal(catalog.origin_times, ORIGINS)
    assert_array_equal(catalog.weights, weight)


def test_tomoatt_differential_times_are_counted(write):
    extra = "1 0 AAA 36.05 -120.45 900 1 BBB 35.9 -120.6 -250 P,cs -0.5 1.0\n"
    extra += "1 0 AAA 36.05 -120.45 900 0 ev0 36.0 -120.5 8.0 P,cr -0.5\n"
    with pytest.warns(UserWarning, match="differential time: 2"):
        check(tomo.read_catalog(write(tomoatt("{t}") + extra)))


def table(header, row):
    lines = [header]
    for e, s, phase, t in PICKS:
        arrival = ORIGINS[e] + np.timedelta64(int(t * 1000), "ms")
        values = {"e": EVENTS[e], "s": STATIONS[s], "id": e, "name": NAMES[s], "phase": phase}
        values |= {"t": t, "ms": 1000 * t, "up": -1000 * STATIONS[s][2], "m": 1000 * EVENTS[e][2]}
        values |= {"t0": ORIGINS[e], "at": arrival, "spaced": str(arrival).replace("T", " ")}
        values |= {"epoch0": ORIGINS[e].astype(int) / 1e6, "epoch": arrival.astype(int) / 1e6}
        lines.append(row.format(**values))
    return "\n".join(lines) + "\n"


TABLES = [
    (
        "evla,evlo,event_depth,stla,stlo,station_elevation,phase,time",
        "{e[0]},{e[1]},{e[2]},{s[0]},{s[1]},{up},{phase},{t}",
    ),
    (
        "Survey of 2004\n# lon lat depth(m) station phase travel_time_ms",
        "{e[1]} {e[0]} {m} {name} {phase} {ms}",
    ),
    (
        "event_id;origin_time;latitude;longitude;depth_km;network;station;phase;pick_time",
        "q{id};{t0}Z;{e[0]};{e[1]};{e[2]};NC;{name};{phase};{at}",
    ),
    (
        "time lat lon depth sta phase arrival_time",
        "{t0} {e[0]} {e[1]} {e[2]} {name} {phase} {spaced}",
    ),
    (
        "lat,lon,depth_km,sta,phase,time\ndeg,deg,km,,,ms",
        "{e[0]},{e[1]},{e[2]},{name},{phase},{ms}",
    ),
    ("ot,lat,lon,z,sta,phase,time", "{epoch0},{e[0]},{e[1]},{e[2]},{name},{phase},{epoch}"),
]


@pytest.mark.parametrize(("header", "row"), TABLES)
def test_tables(write, header, row):
    path = write(table(header, row))
    catalog = tomo.read_catalog(path, write(LIST, "stations"))
    check(catalog)
    assert is_catalog(path)
    assert_array_equal(catalog.origin_times, ORIGINS if "0}" in row else None)


@pytest.mark.parametrize("times", ["tp;ts", "t_p;t_s", "time_P;time_S", "p_time;s_time"])
def test_a_column_for_each_phase_with_decimal_commas(write, times):
    content = f"lat;lon;depth;station;{times};weight;error [ms]\n36;-120,5;8;AAA;2,25;;1;50\n"
    content += "36;-120,5;8;BBB;2,75;4,5;0,5;\n36,1;-120,4;-0,5;AAA;1,75;;1;150\n"
    catalog = tomo.read_catalog(write(content), write(LIST, "stations"))
    check(catalog)
    assert_allclose(catalog.errors, [0.05, 0.1, 0.1, 0.15])
    assert_array_equal(catalog.weights, [1, 0.5, 0.5, 1])


def test_longitudes_across_the_dateline_stay(write):
    content = "evla evlo evdp stla stlo time\n-17 179.9 5 -17 -179.9 4\n-17 180.2 5 -17 -179.9 2\n"
    catalog = tomo.read_catalog(write(content))
    assert_array_equal(catalog.events[:, 1], [179.9, 180.2])
    assert_array_equal(catalog.stations, [[-17, -179.9, 0]])


@pytest.mark.parametrize("content", [HYPODD, tomoatt("{t}"), table(*TABLES[0])])
def test_read_rays_points_to_read_catalog(tmp_path, content):
    path = tmp_path / "picks.gz"
    path.write_bytes(gzip.compress(content.encode()))
    assert is_catalog(path)
    with pytest.raises(ValueError, match="read_catalog"):
        tomo.read_rays(path)


@pytest.mark.parametrize(
    "content",
    [
        "lat1 lon1 lat2 lon2 time\n1 2 3 4 100\n",
        "evla evlo evdp stla stlo period time\n1 2 30 3 4 20 100\n",
        "evla evlo evdp stla stlo time\n0 0 15 40 0 1100\n",
        "lat1 lon1 elev1 lat2 lon2 elev2 time\n0 0 150 1 0 300 37\n",
        "sx sy sz rx ry rz t\n0 0 1 5 5 1 0.1\n",
        "# 25.1 121.5 1 2 0\n25.0 121.4 1.2\n",
        "",
    ],
)
def test_other_files_are_not_catalogues(write, content):
    assert not is_catalog(write(content))


def test_obspy_objects_and_files(tmp_path):
    obspy = pytest.importorskip("obspy")
    from obspy.core import event as q
    from obspy.core.inventory import Inventory, Network, Station

    events = obspy.Catalog()
    for e, (lat, lon, depth) in enumerate(EVENTS):
        start = obspy.UTCDateTime(str(ORIGINS[e]))
        origin = q.Origin(time=start, latitude=lat, longitude=lon, depth=1000 * depth)
        event = q.Event(resource_id=f"smi:local/event/{e}", preferred_origin_id=origin.resource_id)
        event.origins = [q.Origin(time=start - 5, latitude=0, longitude=0, depth=0), origin]
        for _, s, phase, time in (pick for pick in PICKS if pick[0] == e):
            pick = q.Pick(time=start + time, waveform_id=q.WaveformStreamID("NC", NAMES[s]))
            pick.time_errors.uncertainty = 0.05
            event.picks.append(pick)
            origin.arrivals.append(q.Arrival(pick_id=pick.resource_id, phase=phase, time_weight=2))
        events.append(event)
    sites = [
        Station(name, lat, lon, -1000 * depth, start_date=obspy.UTCDateTime(2000, 1, 1))
        for name, (lat, lon, depth) in zip(NAMES, STATIONS, strict=True)
    ]
    moved = Station("AAA", 37, -121, 0, start_date=obspy.UTCDateTime(2010, 1, 1))
    inventory = Inventory([Network("NC", [moved, *sites])])
    events.write(str(tmp_path / "events.xml"), "QUAKEML")
    inventory.write(str(tmp_path / "stations.xml"), "STATIONXML")
    assert is_catalog(tmp_path / "events.xml")
    assert not is_catalog(tmp_path / "stations.xml")
    for given in [(events, inventory), (tmp_path / "events.xml", tmp_path / "stations.xml")]:
        catalog = tomo.read_catalog(*given)
        check(catalog)
        assert (catalog.event_ids, catalog.station_names) == (("0", "1"), ("NC.AAA", "NC.BBB"))
        assert_array_equal(catalog.origin_times, ORIGINS)
        assert_array_equal([catalog.errors, catalog.weights], [[0.05] * 4, [2] * 4])


def test_quakeml_without_obspy(write, monkeypatch, cli):
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(ImportError, match=r"pip install 'edgewise\[obspy\]'"):
        tomo.read_catalog(path := write("<?xml version='1.0'?><q:quakeml/>"))
    code, _, message = cli("tomo", path)
    assert code == 2 and "pip install" in message


@pytest.mark.parametrize(
    ("content", "vs"),
    [
        ("top_km vp_km_s\n0 4\n2.5 6\n", None),
        ("0,4,2\n2.5,6,3\n", [2, 3]),
        ("vp vs depth\n4 2 0\n6 3 2.5\n", [2, 3]),
        ("# top (km) Vp Vp/Vs\n0 4 2\n2.5 6 2\n", [2, 3]),
    ],
)
def test_layers(write, content, vs):
    for found, expected in zip(read_layers(write(content)), ([0, 2.5], [4, 6], vs), strict=True):
        assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([[0, 4], [0, 5]], "deeper"),
        ([[0, 4000]], "km/s"),
        ([[0, 4, 5]], "Vs is 5"),
        ([[0, 4, 1.73], [2, 6, 1.73]], "vp/vs"),
        ([0, 4], "shape"),
    ],
)
def test_bad_layers(layers, message):
    with pytest.raises(ValueError, match=message):
        read_layers(layers)


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize(
    ("files", "events", "picks"),
    [
        (["california_src_rec.dat"], 2501, 19_885),
        (["parkfield/picks.pha", "parkfield/stations.sta"], 517, 16_502 + 1134),
    ],
)
def test_real_catalogues(files, events, picks):
    catalog = tomo.read_catalog(*(data_folder("earthquakes") / name for name in files))
    assert len(catalog.events) == events
    assert len(catalog) + sum(catalog.dropped.values()) == picks
    assert len(catalog) > 0.95 * picks
