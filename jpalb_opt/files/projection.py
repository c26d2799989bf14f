"""From longitude and latitude to metres."""

from typing import Any

import numpy as np

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.settings import check_number

Origin = str | tuple[float, float]
"""The longitude and latitude in degrees of the point (0, 0), as a pair or as text such as "17.6,59.8"."""


def plane(degrees: Floats, origin: Origin | None) -> dict[str, Any]:
    """The projection with x east and y north of the origin, or without one the UTM zone of the first point.

    Unlike a file's own centre, that zone is the same for other files of the place.
    """
    if origin is None:
        longitude, latitude = degrees.reshape(-1, degrees.shape[-1])[0, :2]
        return {"proj": "utm", "zone": int((longitude + 180) // 6 % 60) + 1} | ({"south": True} if latitude < 0 else {})
    try:
        longitude, latitude = map(float, origin.split(",") if isinstance(origin, str) else origin)
    except (TypeError, ValueError):
        raise ValueError(f"the origin must be a longitude and a latitude, as in 17.6,59.8; got {origin!r}") from None
    check_number("the origin's longitude", longitude, -180, 360)
    check_number("the origin's latitude", latitude, -90, 90)
    return {"proj": "aeqd", "lon_0": longitude, "lat_0": latitude}


def project(degrees: Floats, projection: dict[str, Any]) -> Floats:
    """Points (longitude, latitude) on WGS 84 as (x, y) in metres. A height stays as it is."""
    from pyproj import Proj

    x_m, y_m = Proj(ellps="WGS84", **projection)(degrees[..., 0].ravel().tolist(), degrees[..., 1].ravel().tolist())
    points = degrees.copy()
    points[..., :2] = np.column_stack([x_m, y_m]).reshape(*degrees.shape[:-1], 2)
    return points
