"""Pack a traced city into the package: `python -m benchmarks.maps NAME FOLDER`.

FOLDER is what `docs/examples/sionna_radio_map.py NAME FOLDER` wrote, with its default rays and seed.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np

from jpalb_opt import read_site
from jpalb_opt.model.drops.city import FOLDER, FORMAT, STEP_DB


def main(name: str, folder: str) -> None:
    settings = tomllib.loads(Path(folder, "site.toml").read_text())
    del settings["carrier_hz"]
    site = read_site(**{key: Path(folder, text) if "." in text else text for key, text in settings.items()})
    steps = np.round(-10 * np.log10(site.spot_gain + 1e-300) / STEP_DB)
    arrays = {key: getattr(site, key) for key in ("spots_m", "aps_m", "receivers_m", "target_m", "echo_gain")}
    np.savez_compressed(FOLDER / name, format=FORMAT, steps=np.where(steps < 256, steps, 0).astype(np.uint8), **arrays)


if __name__ == "__main__":
    main(*sys.argv[1:])
