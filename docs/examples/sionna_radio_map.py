"""Trace a city with Sionna RT, and write its radio map as files that jpalb reads.

    python sionna_radio_map.py florence city/

Run it where sionna-rt is installed; it does not import jpalb. docs/radio-maps.md goes on from city/site.toml.
The scene's ground must be flat, at height 0.
"""

import argparse
from pathlib import Path

import mitsuba as mi
import numpy as np
import sionna.rt as rt

CARRIER_HZ = 1.9e9
NUM_APS, NUM_RECEIVERS = 32, 2
AP_HEIGHT_M, USER_HEIGHT_M = 10.0, 1.5
SIDE_M, CELL_M = 500.0, 4.0
RCS_DBSM = 2.0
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


def outdoors(scene, points_m):
    """Whether each point (N, 3) has open sky above it."""
    rays = mi.Ray3f(mi.Point3f(points_m.T), mi.Vector3f(0, 0, 1))
    return ~scene.mi_scene.ray_test(rays).numpy()


def place_sites(scene, rng):
    """The target, in the street nearest the centre; the receivers, nearest to it; and the APs, on random poles."""
    ground_m = rng.uniform(-SIDE_M / 2, SIDE_M / 2, (5000, 2))
    street_m = ground_m[outdoors(scene, np.insert(ground_m, 2, USER_HEIGHT_M, axis=1))]
    target_m = np.append(street_m[np.linalg.norm(street_m, axis=1).argmin()], USER_HEIGHT_M)
    poles_m = np.insert(street_m[: NUM_APS + NUM_RECEIVERS], 2, AP_HEIGHT_M, axis=1)
    poles_m = poles_m[np.linalg.norm(poles_m - target_m, axis=1).argsort()]
    return target_m, poles_m[:NUM_RECEIVERS], poles_m[NUM_RECEIVERS:]


def trace(scene, sites_m, rays):
    """The gains (N, sites) between isotropic antennas, and the positions (N, 3), of the outdoor cells."""
    scene.frequency = CARRIER_HZ
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    for number, site_m in enumerate(sites_m):
        scene.add(rt.Transmitter(f"site{number}", position=site_m.tolist()))
    radio_map = rt.RadioMapSolver()(
        scene,
        center=[0, 0, USER_HEIGHT_M],
        orientation=[0, 0, 0],
        size=[SIDE_M, SIDE_M],
        cell_size=[CELL_M, CELL_M],
        samples_per_tx=rays,
        max_depth=4,
        refraction=False,
    )
    gain = radio_map.path_gain.numpy().reshape(len(sites_m), -1).T.astype(float)
    cells_m = radio_map.cell_centers.numpy().reshape(-1, 3)
    kept = outdoors(scene, cells_m)
    return gain[kept], cells_m[kept]


def echo_gain(to_aps, to_receivers):
    """The radar equation with traced gains in place of free space, shape (R, K)."""
    wavelength_m = 299_792_458 / CARRIER_HZ
    return np.outer(to_receivers, to_aps) * 4 * np.pi * 10 ** (RCS_DBSM / 10) / wavelength_m**2


def main():
    """Write the files."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scene", help="a scene of sionna.rt.scene, such as florence or etoile, or an XML file")
    parser.add_argument("out", type=Path, help="the folder to write")
    parser.add_argument("--rays", type=int, default=10**6, help="rays from each AP")
    parser.add_argument("--seed", type=int, default=0, help="seed of the APs' places")
    flags = parser.parse_args()

    scene = rt.load_scene(getattr(rt.scene, flags.scene, flags.scene))
    target_m, receivers_m, aps_m = place_sites(scene, np.random.default_rng(flags.seed))
    # Paths are reciprocal, so the receivers are traced as two more transmitters.
    gain, spots_m = trace(scene, np.concatenate([aps_m, receivers_m]), flags.rays)
    at_target = gain[np.linalg.norm(spots_m - target_m, axis=1).argmin()]

    flags.out.mkdir(parents=True, exist_ok=True)
    np.save(flags.out / "map.npy", gain[:, :NUM_APS])
    np.save(flags.out / "echo.npy", echo_gain(at_target[:NUM_APS], at_target[NUM_APS:]))
    for name, points_m in {"spots": spots_m, "aps": aps_m, "receivers": receivers_m, "target": [target_m]}.items():
        np.savetxt(flags.out / f"{name}.csv", points_m, fmt="%.2f", delimiter=",", header="x_m,y_m,z_m", comments="")
    (flags.out / "site.toml").write_text(SITE)
    print(f"{len(spots_m)} spots; {np.mean(gain[:, :NUM_APS] == 0):.0%} of their links have no path")


if __name__ == "__main__":
    main()
