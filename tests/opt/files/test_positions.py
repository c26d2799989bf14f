import numpy as np
import pytest
from sample_files import POINTS, POSITIONS, binary

from jpalb_opt import read_positions
from jpalb_opt.files.refusal import Refusal


@pytest.mark.parametrize(
    "text",
    [
        "Name,Y (m),X [m]\nroof,20,10.5\nmast,40.25,300",
        "10.5,20\n300,40.25",
        "a,10.5,20\nb,300,40.25",
        "name,x_m,y_m,azimuth\na,10.5,20,120\nb,300,40.25,240",
        "Easting,Northing\n10.5,20\n300,40.25",
        "x_km,y_km\n0.0105,0.02\n0.3,0.04025",
        "# x_m,y_m\n10.5,20\n300,40.25",
        "# x position  y position\n10.5 20\n300 40.25",
        ",x,y,Owner\n0,10.5,20,city\n1,300,40.25",
    ],
)
def test_positions_go_by_their_headings(file, text):
    assert read_positions(file(text)) == pytest.approx(np.array(POINTS))


def test_positions_by_drop(file):
    assert read_positions(file("drop,x,y,z\n7,1,2,3\n8,4,5,6\n7,0,0,0\n8,9,9,9"))[:, :, 0].tolist() == [
        [1, 0],
        [4, 9],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\nNaN,3", "line 3, column 1.*not a finite"),
        ("x,y\n1,2\n#N/A,3", "line 3, column 1.*not a number"),
        ("x,y\n1,2\n3", "line 3: 1 values"),
        ("x,y\n1,5,2,5", "line 2: 4 values"),
        ("x,y,heigth\n1,2,3", "column 3 heigth.*z=COLUMN"),
        ("x_km,y_m\n1,2", "different units"),
        ("x,y,x\n1,2,3", "repeats"),
        ("lat,lon\n100,2", "not degrees"),
        ("lat,lon\n0,0\n48.1,11.5", "1000 km"),
        ("x,y\n1,2\n3e9,4", "no position"),
        ("x;y\n1.234;5", "thousands"),
        ("x;y\n1,5;2.5", "decimal mark"),
        ("x,y\n1_0,2", "not a number"),
        ("drop,x,y\n1,1,1\n1,2,2\n2,3,3", "line 4.*drop 2 has 1 rows"),
        ("x,y", "no values"),
        ("id,x,y\na,1,2\nTotal,1,2", "line 3.*total"),
        ('id,x,y\n"a\nb",1,2', "line 2.*quoted"),
        ("", "no data"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_bad_positions_name_the_cause_and_the_place(file, text, message):
    with pytest.raises(ValueError, match=message):
        read_positions(file(text))


@pytest.mark.parametrize(
    ("text", "declared", "expected"),
    [
        ("7,10.5,20\n9,300,40.25", {"columns": "x=2,y=3"}, POINTS),
        ("e,n\n10.5,20\n300,40.25", {"columns": "x=e,y=n"}, POINTS),
        ("x,y,lon,lat\n10.5,20,1,2\n300,40.25,1,2", {"columns": "x=x,y=y"}, POINTS),
        ("x,y,Altitude\n1,2,3", {"columns": "x=x,y=y,z=altitude"}, [[1, 2, 3]]),
        ("t,ue,x,y\n1,a,1,2\n1,b,3,4\n2,a,5,6\n2,b,7,8", {"columns": "x=x,y=y,drop=t"}, np.r_[1:9].reshape(2, 2, 2)),
        ("run,x,y\n1,1,2\n1,3,4\n2,5,6\n2,7,8", {"columns": "x=x,y=y,drop=run"}, np.r_[1:9].reshape(2, 2, 2)),
        ("x,y\n0.1,0.2\n0.85,0.15", {"unit": "km"}, [[100, 200], [850, 150]]),
    ],
)
def test_the_refusal_asks_for_the_argument_that_reads_the_file(file, text, declared, expected):
    with pytest.raises(Refusal) as refusal:
        read_positions(file(text))
    assert declared.keys() <= refusal.value.form.keys()
    assert read_positions(file(text), **declared) == pytest.approx(np.array(expected))


def test_sectors_are_no_drops_and_degrees_have_no_thousands(file):
    rows = [f"{sector};17.60{site};59.800" for site in (1, 5) for sector in (1, 2, 3)]
    points = read_positions(file("\n".join(["sector;lon;lat", *rows])), origin="17.601,59.8")
    assert points[:, 0] == pytest.approx([0, 0, 0, 224.6, 224.6, 224.6], abs=0.1)


def test_feet_and_a_unit_that_contradicts_the_headings(file):
    assert read_positions(file("x,y,z\n100,200,10"), unit="ft")[0] == pytest.approx([30.48, 60.96, 3.048])
    assert read_positions(file("x,y,z_m\n100,200,10"), unit="ft")[0] == pytest.approx([30.48, 60.96, 10])
    with pytest.raises(ValueError, match="unit is m, but ft"):
        read_positions(file(POSITIONS), unit="ft")


@pytest.mark.parametrize(("lon", "lat"), [(17.6, 59.8), (-70.6, -33.4), (179.999, -0.001), (11.999, 48.1)])
def test_degrees_keep_distances_on_the_ellipsoid(file, lon, lat):
    path = file(
        f"Latitude,Longitude,height\n{lat},{lon},9\n{lat},{(lon + 180.003) % 360 - 180},9\n{lat + 0.002},{lon},9"
    )
    squeeze = 1 - 0.00669438 * np.sin(np.radians(lat)) ** 2
    east_m = 6378137 / squeeze**0.5 * np.cos(np.radians(lat)) * np.radians(0.003)
    north_m = 6378137 * (1 - 0.00669438) / squeeze**1.5 * np.radians(0.002)
    local = read_positions(path, origin=(lon, lat))
    assert local == pytest.approx(np.array([[0, 0, 9], [east_m, 0, 9], [0, north_m, 9]]), abs=0.02)
    utm = read_positions(path)
    assert np.linalg.norm(utm[1:] - utm[0], axis=1) == pytest.approx([east_m, north_m], rel=1.1e-3)


def test_positions_from_arrays(file):
    points = np.array([[10, 20], [200, 40], [90, 300], [5, 6]])
    z = points @ [1, 1j]
    path = file(binary("npz", z=z[:, None], rows=points, across=points.T, drops=np.c_[z, z + 1]), "p.npz")
    assert read_positions(path, variable="z").tolist() == read_positions(path, variable="rows").tolist()
    for variable in ("across", "drops"):
        with pytest.raises(Refusal, match="points=columns"):
            read_positions(path, variable=variable)
    assert read_positions(path, variable="across", columns="points=columns").tolist() == points.tolist()
    assert (
        read_positions(path, variable="drops", columns="points=rows")[1].tolist()
        == (points + np.array([1, 0])).tolist()
    )
