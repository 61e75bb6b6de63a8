import gzip

import numpy as np
import pytest

from edgewise import tomography as tomo

POINTS = np.array(
    [
        [10.5, 20.25, 12.5, 24.75],
        [-5.5, 100.5, 30.25, 140.5],
        [45.5, -120.5, 40.5, -100.25],
        [0.5, 179.5, -8.25, -170.5],
        [60.5, 5.5, 61.25, 7.5],
    ]
)
SPEEDS = np.array([3.5, 3.75, 3.25, 3.625, 3.375])
LENGTHS = tomo.Rays(POINTS[:, :2], POINTS[:, 2:], np.ones(5)).lengths
TIMES = LENGTHS / SPEEDS
HEADER = "lat1,lon1,lat2,lon2,time\n"


def rows(*columns, points=POINTS):
    table = np.column_stack([points, *columns])
    return "".join(",".join(map(repr, row)) + "\n" for row in table.tolist())


CSV = HEADER + rows(TIMES)


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        path = tmp_path / "data.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tomo.read_rays(path, *arguments, **options)

    return read


@pytest.fixture
def refusal(read):
    def refusal(*arguments, **options):
        with pytest.raises(ValueError) as caught:
            read(*arguments, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return refusal


def assert_standard(rays):
    assert rays.geographic
    np.testing.assert_array_equal(np.hstack([rays.sources, rays.receivers]), POINTS)
    np.testing.assert_allclose(rays.times, TIMES, rtol=1e-12)


SAVED_AS = {
    "comma": CSV,
    "spaces": CSV.replace(",", "   "),
    "tabs": CSV.replace(",", "\t"),
    "aligned tabs": CSV.replace(",", "\t\t"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CSV.replace(",", " ").replace(".", ","),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CSV.split()),
    "padded": CSV.replace("\n", ",,\n,,,,,,\n"),
    "titles": "Survey 7 of 12 from 3 May 2021\nRayleigh waves, 20 s\n\n" + CSV,
    "comments": "# picks\n# columns: " + CSV.replace("\n", " # checked\n% next\n"),
    "labels": "name," + CSV.replace("\n", '\n"Aa, b",', 5),
    "joined files": HEADER + rows(TIMES[:2], points=POINTS[:2]) + HEADER + CSV.split("\n", 3)[3],
    "units row": HEADER + "deg,deg,deg,deg,ms\n" + rows(TIMES * 1000),
    "geo-eas": "title\n5\n" + HEADER.replace(",", "\n") + rows(TIMES).replace(",", " "),
    "old mac": CSV.replace("\n", "\r"),
    "bom": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "unmarked utf-16": CSV.encode("utf-16-be"),
    "code page": ("Données\n" + CSV).encode("cp1252"),
    "gzip": gzip.compress(CSV.encode()),
    "no header": rows(TIMES),
    "numbered columns": "0,1,2,3,4\n" + rows(TIMES),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_ways_of_saving_a_table(read, form):
    assert_standard(read(SAVED_AS[form]))


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("EVLA,EVLO,STLA,STLO,TT", TIMES),
        ("Source Latitude,Source Longitude,Receiver Latitude,Receiver Longitude,Time", TIMES),
        ("srcLat,srcLon,recLat,recLon,travelTime", TIMES),
        ("elat,elon,slat,slon,Time (ms)", TIMES * 1000),
        ("lat0,lon0,lat1,lon1,t[s]", TIMES),
        ("lat,lon,lat,lon,time_min", TIMES / 60),
        ("lat_a,lon_a,lat_b,lon_b,phase_velocity_m_per_s", SPEEDS * 1000),
        ("sta1_lat,sta1_lon,sta2_lat,sta2_lon,vel_km_s", SPEEDS),
        ("slat,slon,rlat,rlon,velocity", SPEEDS * 1000),
        ("lat1 (°),lon1 (°),lat2 (°),lon2 (°),c (km/s)", SPEEDS),
    ],
)
def test_column_names(read, header, values, delimiter):
    assert_standard(read(f"{header}\n{rows(values)}".replace(",", delimiter)))


def test_column_order_and_explicit_columns(read, refusal):
    body = rows(np.arange(5), TIMES * 1000, points=POINTS[:, [3, 2, 1, 0]])
    assert_standard(read("lon2,lat2,lon1,lat1,id,time_ms\n" + body))
    assert_standard(read("a,b,c,d,e,Laufzeit [ms]\n" + body, "lon2,lat2,lon1,lat1,_,time"))
    assert_standard(read(body, ["lon2", "lat2", "lon1", "lat1", "skip", "t"], time_unit="ms"))
    assert "rows have 6" in refusal(body, "lon2,lat2,lon1,lat1,time")
    assert "unknown name 'tmie'" in refusal(body, "lon2,lat2,lon1,lat1,_,tmie")


@pytest.mark.parametrize(
    ("names", "values", "errors"),
    [
        ("time,std", TIMES, TIMES / 100),
        ("time,velocity,time_error", np.column_stack([TIMES, SPEEDS * 1000]), TIMES / 100),
        ("time (s),error (ms)", TIMES, TIMES * 10),
        ("time,error (%)", TIMES, np.ones(5)),
        ("velocity,sigma", SPEEDS * 1000, SPEEDS * 10),
        ("velocity,velocity_error_m_s", SPEEDS, SPEEDS * 10),
    ],
)
def test_errors_become_time_errors(read, names, values, errors):
    rays = read(HEADER.replace("time", names) + rows(values, errors))
    assert_standard(rays)
    np.testing.assert_allclose(rays.errors, TIMES / 100)


def test_delays(read, refusal):
    content = HEADER.replace("time", "delay") + rows(TIMES - LENGTHS / 3.5)
    assert "--reference-velocity" in refusal(content)
    assert_standard(read(content, reference_velocity=3.5))
    assert_standard(read(content, reference_velocity=3500))
    assert_standard(read("R 40.04 3.5\n" + content.replace("delay", "dc_c0"), period=40))


def test_periods(read, refusal):
    header = HEADER.replace("time", "time,period")
    content = header + rows(2 * TIMES, [10] * 5) + rows(TIMES, [12.5] * 5)
    assert "(10, 12.5); choose one, as in --period" in refusal(content)
    assert "10, 12.5" in refusal(content, period=11)
    assert "no period column" in refusal(CSV, period=11)
    rays = read(content, period=12.5)
    assert_standard(rays)
    assert rays[1:]._locate(0) == "data.txt, line 8"


def test_units_are_noted(read):
    assert "velocities read as m/s" in read(rows(SPEEDS * 1000)).notes
    assert "check --time-unit" in read(HEADER + rows(TIMES * 1000)).notes[-1]


def test_cartesian_data_keep_their_units(read):
    content = "sx,sz,rx,rz,t [ms],std\n0,100,3,104,50,2\n"
    rays = read(content)
    assert (rays.geographic, rays.velocities[0], rays.errors[0]) == (False, 0.1, 2)
    assert "ms" in rays.notes[0]
    assert read(content, time_unit="ms").errors[0] == 0.002
    swapped = rows(TIMES, points=POINTS[:, [1, 0, 3, 2]])
    assert_standard(read("x1,y1,x2,y2,t\n" + swapped, geographic=True))


def test_boreholes_are_not_taken_for_degrees(read, refusal):
    depths = np.arange(1.0, 12.0)
    points = np.column_stack([0 * depths, 0 * depths + 2, 0 * depths + 5, depths])
    content = rows(np.hypot(5, depths - 2) / 0.07, points=points)
    content += rows(np.hypot(5, depths - 3) / 0.07, points=points + np.array([0, 1, 0, 0]))
    assert "--columns sx,sz,rx,rz,t" in refusal(content)
    np.testing.assert_allclose(read(content, geographic=False).velocities, 0.07)


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("", ["data.txt: found no measurements"]),
        (HEADER, ["found no measurements"]),
        (b"PK\x03\x04\x14\x00\x00\x00\x08", ["not a text file"]),
        (gzip.compress(CSV.encode())[:-9], ["cut short"]),
        (CSV + "1,2,3,4,soon\n", ["data.txt, line 7", "time is 'soon'"]),
        ("id," + HEADER + "a,1,2,3,4,5\nTotal,1,2,3,4,5\n", ["line 3", "sums up"]),
        (CSV + "1,2,3,4,5,6\n", ["line 7", "found 6"]),
        (CSV + "-120,38,74,42,5\n", ["line 7", "may be swapped"]),
        (CSV + '1,2,3,4,"1,234"\n', ["line 7", "1.234 or 1234"]),
        (HEADER + "1,2,x,y,5\n" + rows(TIMES), ["line 2", "lat2 is 'x'"]),
        ("1,2,x,y,5\n" + rows(TIMES), ["line 1", "column 3 is 'x'"]),
        ("lon1 lat1 lon2 lat2\n" + rows(TIMES), ["line 1", "names 4 columns"]),
        ("a,b,c,d,e\n" + rows(TIMES), ["--columns lat1,lon1,lat2,lon2,velocity"]),
        (HEADER.replace("time", "time,t") + rows(TIMES, TIMES), ["both read as time"]),
        (HEADER.replace("time", "time,v") + rows(TIMES[::-1], SPEEDS), ["disagree"]),
        (HEADER.replace("time", "T,c") + "10,20,12,24,20,3.5\n", ["disagree"]),
        (HEADER.replace("time", "time (samples)") + rows(TIMES), ["--time-unit"]),
        (HEADER.replace("time", "v (km/s)") + rows(SPEEDS * 1000), ["--velocity-unit"]),
        (HEADER.replace("time", "v") + rows(SPEEDS) + "1,2,3,4,3500\n", ["line 7", "3500"]),
        (HEADER.replace("time", "v") + "1,2,3,4,0\n", ["line 2", "velocity is 0"]),
        ("0 0 0 10 300\n", ["no header", "--columns"]),
        (rows([-3, 2, 5, -1, 4]), ["no header", "--columns"]),
        (rows(TIMES * 1000), ["--time-unit"]),
        (rows(TIMES, [5, 5, 10, 10, 5]), ["may or may not be an error"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_refusals(refusal, content, parts):
    message = refusal(content)
    assert all(part in message for part in parts), message


@pytest.mark.parametrize("row", ["1,2,1,2,0", "0,0,0,180,9", "1,2,3,4,", "1,NA,3,4,5", "1,2,3"])
def test_dropping_rows(read, refusal, row):
    content = f"{HEADER}{row}\n{rows(TIMES)}"
    assert refusal(content).startswith("data.txt, line 2: ")
    assert "--drop-invalid" in refusal(content)
    rays = read(content, drop_invalid=True)
    assert_standard(rays)
    assert (rays.dropped, rays._locate(0)) == (1, "data.txt, line 3")


def test_line_numbers_in_a_long_file(read, refusal):
    content = HEADER + (rows(TIMES) + "\n# next\n") * 4000
    assert read(content)._locate(-1) == "data.txt, line 27999"
    assert "line 28002" in refusal(content + "1,2,3,4,?!\n")


def test_bad_options_and_paths(refusal, tmp_path):
    assert "--time-unit" in refusal(CSV, time_unit="weeks")
    assert "--reference-velocity" in refusal(CSV, reference_velocity=0)
    with pytest.raises(FileNotFoundError):
        tomo.read_rays(tmp_path / "absent.txt")


SGT = """3 # sensors
#x y z
0 0 0
3 0 -4
0 0 -2
3 # data
# g s err t valid
2 1 0.1 2.5 1
0 0 0.1 0 0
3 1 0.2 1.0 1
0
"""


def test_sgt(read):
    rays = read(SGT)
    assert rays.receivers.tolist() == [[3, -4], [0, -2]]
    assert rays.velocities.tolist() == [2, 2]
    assert rays.errors.tolist() == [0.1, 0.2]
    assert "rows with valid = 0 left out: 1" in rays.notes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 1 0.2", "0 1 0.2", "line 10: sensor index g = 0 is not in 1..3"),
        ("3 1 0.2", "3 4 0.2", "line 10: sensor index s = 4"),
        ("3 1 0.2", "2.5 1 0.2", "line 10: sensor index g = 2.5"),
        ("3 # data", "2", "line 10: more measurements than the 2 stated"),
        ("3 # data", "9", "ends after"),
        ("3 # sensors", "2", "line 5: expected the number of measurements"),
        ("err t valid", "err rhoa valid", "columns s g t"),
    ],
)
def test_faulty_sgt(refusal, old, new, message):
    assert message in refusal(SGT.replace(old, new))


def test_dsurftomo(read, refusal):
    content = "# 25 121 1 2 0\n25.1 121 0.8\n# 24 121 2 2 0\n24.1 121 0.9\n24.2 121 1.0\n"
    assert "period indices (1, 2)" in refusal(content)
    rays = read(content, period=2)
    assert rays.sources.tolist() == [[24, 121]] * 2
    np.testing.assert_allclose(rays.velocities, [0.9, 1.0])
    assert "Rayleigh and Love" in refusal(content.replace("2 2 0", "1 1 0"), period=1)
    assert "line 3" in refusal(content.replace("2 2 0", "2"), period=1)


@pytest.mark.parametrize(
    ("name", "options", "shape", "slowest", "fastest"),
    [
        ("wei_sum.02.R0040.1.txt", {}, (25_910, 2), 3.616, 4.299),
        ("gdm52_rayleigh_50s.txt", {}, (282_579, 2), 3.594, 4.193),
        ("australia_rayleigh_5s.txt", {}, (15_661, 2), 2.291, 3.820),
        ("taipei_surfdataTB.dat", {"period": 5}, (67, 2), 0.644, 2.152),
        ("AM13_data.eas", {"columns": "sx,sz,rx,rz,t,std"}, (702, 2), 0.1275, 0.1617),
        ("AM1234_data.eas", {}, (1404, 3), 0.1196, 0.1696),
        ("crosshole_simulated.sgt", {}, (100, 2), 522.7, 1061),
    ],
)
def test_public_data(seismic, name, options, shape, slowest, fastest):
    rays = tomo.read_rays(seismic / name, **options)
    assert rays.sources.shape == shape
    assert rays.velocities.min() == pytest.approx(slowest, rel=1e-3)
    assert rays.velocities.max() == pytest.approx(fastest, rel=1e-3)


def test_wrong_names_in_public_data(seismic):
    with pytest.raises(ValueError, match="--columns sx,sz,rx,rz,t,std"):
        tomo.read_rays(seismic / "AM13_data.eas")
