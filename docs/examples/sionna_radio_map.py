"""Trace a city with Sionna RT, and write its radio map as files that jpalb reads.

    python sionna_radio_map.py florence city/

Run it where sionna-rt is installed; it does not import jpalb. docs/radio-maps.md goes on from city/site.toml.
The ground is the scene's lowest surface, and it may slope. This script made the maps that ship with jpalb.
"""

import argparse
from functools import partial
from pathlib import Path
from unittest import mock

import drjit as dr
import mitsuba as mi
import numpy as np
import sionna.rt as rt
from sionna.rt.radio_map_solvers import radio_map_solver

CARRIER_HZ = 1.9e9
NUM_APS, NUM_RECEIVERS = 32, 2
AP_HEIGHT_M, USER_HEIGHT_M = 10.0, 1.5
SIDE_M, CELL_M = 500.0, 4.0
THICKEST_GROUND_M = 1.0
RCS_DBSM = 2.0
STRONG_DB = -104
SITE = f"""\
radio_map = "map.npy"
gain_axes = "spots,aps"
gain_unit = "linear"
spot_positions = "spots.csv"
ap_positions = "aps.csv"
receiver_positions = "receivers.csv"
target_position = "target.csv"
echo_gains = "echo.npy"
sensing_axes = "receivers,aps"
carrier_hz = {CARRIER_HZ:g}
"""


def open_ground(scene):
    """The cells with open sky above the ground: their grid places (N, 2), ground points (N, 3) and slopes (N, 2)."""
    count, box = round(SIDE_M / CELL_M), scene.mi_scene.bbox()
    cells = np.indices((count, count)).reshape(2, -1).T
    centres_m = (cells + 0.5) * CELL_M - SIDE_M / 2
    top, bottom = (
        scene.mi_scene.ray_intersect(
            mi.Ray3f(mi.Point3f(np.insert(centres_m, 2, z_m, axis=1).T), mi.Vector3f(0, 0, up))
        )
        for z_m, up in ((box.max.z + 1, -1), (box.min.z - 1, 1))
    )
    ground_m, normals = top.p.numpy().T.astype(float), top.n.numpy().T
    thin = ground_m[:, 2] - bottom.p.z.numpy() < THICKEST_GROUND_M
    kept = top.is_valid().numpy() & thin & (np.abs(normals[:, 2]) > 0.5)
    if not kept.any():
        raise SystemExit(f"error: the scene has no open ground within {SIDE_M / 2:g} m of its origin")
    return cells[kept], ground_m[kept], -normals[kept, :2] / normals[kept, 2:]


def streets(cells):
    """Which cells belong to the largest network of streets. That leaves out closed courtyards."""
    left, largest = {tuple(cell): row for row, cell in enumerate(cells.tolist())}, []
    while left:
        piece = [left.popitem()]
        for (x, y), _ in piece:
            around = [(x + right, y + up) for right in (-1, 0, 1) for up in (-1, 0, 1)]
            piece += [(cell, left.pop(cell)) for cell in around if cell in left]
        largest = max(largest, piece, key=len)
    return np.sort([row for _, row in largest])


def place_sites(ground_m, rng):
    """The cell of the target, nearest the centre; and poles, spread by k-means, the nearest to it first."""
    plan_m = ground_m[:, :2]
    poles = rng.choice(len(plan_m), NUM_APS + NUM_RECEIVERS, replace=False)
    for _ in range(20):
        nearest = np.linalg.norm(plan_m[:, None] - plan_m[poles], axis=2).argmin(axis=1)
        for pole in range(len(poles)):
            own = np.flatnonzero(nearest == pole)
            poles[pole] = own[np.linalg.norm(plan_m[own] - plan_m[own].mean(axis=0), axis=1).argmin()]
    target = np.linalg.norm(plan_m, axis=1).argmin()
    poles = poles[np.linalg.norm(plan_m[poles] - plan_m[target], axis=1).argsort()]
    return target, ground_m[poles] + [0, 0, AP_HEIGHT_M]


def surface(spots_m, slopes):
    """A mesh with two triangles for each spot, parallel to the ground beneath it."""
    offsets_m = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * CELL_M / 2
    corners_m = spots_m[:, None] + np.dstack([np.tile(offsets_m, (len(spots_m), 1, 1)), slopes @ offsets_m.T])
    mesh = mi.Mesh("spots", vertex_count=4 * len(spots_m), face_count=2 * len(spots_m))
    parts = mi.traverse(mesh)
    parts["vertex_positions"] = mi.Float(corners_m.ravel())
    parts["faces"] = mi.UInt32((4 * np.arange(len(spots_m))[:, None] + [0, 1, 2, 0, 2, 3]).ravel())
    parts.update()
    return mesh


def trace(scene, mesh, site_m, rays):
    """The gains (N,) between isotropic antennas at a site and at the spots. Diffraction gets a tenth of the rays."""
    scene.add(rt.Transmitter("site", position=site_m.tolist()))
    solve = partial(rt.RadioMapSolver(), scene, measurement_surface=mesh, refraction=False, seed=rays)
    reflected = solve(samples_per_tx=rays, max_depth=4)
    with mock.patch.object(radio_map_solver, "spawn_ray_to", unbounded_ray):
        diffracted = solve(
            samples_per_tx=rays // 10, max_depth=1, diffraction=True, los=False, specular_reflection=False
        )
    scene.remove("site")
    return (reflected.path_gain + diffracted.path_gain).numpy().reshape(-1, 2).mean(axis=1, dtype=float)


def unbounded_ray(start, end, *more):
    """Sionna RT 2.2 follows a diffracted ray to a mesh for 1 m only, and so loses nearly all. This lets it go on."""
    ray = rt.utils.spawn_ray_to(start, end, *more)
    ray.maxt = dr.select(dr.abs(dr.norm(end - start) - 1) < 1e-3, dr.largest(mi.Float), ray.maxt)
    return ray


def echo_gain(to_aps, to_receivers):
    """The radar equation with traced gains in place of free space, shape (R, K)."""
    wavelength_m = 299_792_458 / CARRIER_HZ
    return np.outer(to_receivers, to_aps) * 4 * np.pi * 10 ** (RCS_DBSM / 10) / wavelength_m**2


def main():
    """Write the files."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scene", help="a scene of sionna.rt.scene, such as florence or etoile, or an XML file")
    parser.add_argument("out", type=Path, help="the folder to write")
    parser.add_argument("--rays", type=int, default=2 * 10**7, help="rays from each AP")
    parser.add_argument("--seed", type=int, default=0, help="seed of the APs' places")
    flags = parser.parse_args()

    scene = rt.load_scene(getattr(rt.scene, flags.scene, flags.scene))
    scene.frequency = CARRIER_HZ
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    cells, ground_m, slopes = open_ground(scene)
    kept = streets(cells)
    target, poles_m = place_sites(ground_m[kept], np.random.default_rng(flags.seed))
    spots_m = ground_m[kept] + [0, 0, USER_HEIGHT_M]
    mesh = surface(spots_m, slopes[kept])
    # Paths are reciprocal, so the receivers, which take the first poles, are traced as transmitters too.
    traced = np.column_stack([trace(scene, mesh, pole_m, flags.rays) for pole_m in poles_m])
    to_receivers, gain = np.split(traced, [NUM_RECEIVERS], axis=1)

    flags.out.mkdir(parents=True, exist_ok=True)
    np.save(flags.out / "map.npy", gain)
    np.save(flags.out / "echo.npy", echo_gain(gain[target], to_receivers[target]))
    receivers_m, aps_m = np.split(poles_m, [NUM_RECEIVERS])
    places = {"spots": spots_m, "aps": aps_m, "receivers": receivers_m, "target": spots_m[[target]]}
    for name, points_m in places.items():
        np.savetxt(flags.out / f"{name}.csv", points_m, fmt="%.2f", delimiter=",", header="x_m,y_m,z_m", comments="")
    (flags.out / "site.toml").write_text(SITE)
    print(f"{len(spots_m)} spots; {np.mean(gain == 0):.0%} of their links have no path")
    # The rays lie on a lattice, so only another number of them gives an independent trace.
    twice = np.stack([gain[:, 0], trace(scene, mesh, aps_m[0], flags.rays + 1001)])
    low, high = np.sort(twice[:, twice.max(axis=0) > 10 ** (STRONG_DB / 10)], axis=0)
    print(f"Traced again, {np.mean(high > 2 * low):.1%} of the first AP's links over {STRONG_DB} dB change by 3 dB")


if __name__ == "__main__":
    main()
