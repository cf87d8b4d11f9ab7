"""Warns of a geometry that is valid, but probably not what was meant."""

import numpy as np

from nullsteer.common.notices import Notice

from .design import Spec

# In wavelengths. Microphones are often several apart in their upper channels.
_SPARSEST, _SPARSEST_WIDEBAND, _SMALLEST = 4, 20, 0.02


def geometry_warnings(spec: Spec) -> list[str]:
    places, waves = spec.geometry.places, np.abs(spec.geometry.waves)
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    found: list[str] = []
    for first, second in np.argwhere(np.triu(distances == 0, 1))[:1]:
        message = f"sensors {first} and {second} have the same position. Check `positions`."
        found.append(Notice(message, "repeated-position"))
    if not (distances.any() and waves.any()):
        return found
    key, unit = "positions" if spec.positions else "spacing", "metres"
    if not spec.wave_speed:
        unit = "wavelengths, or in metres together with wave_speed and frequencies"
    closest, widest = (
        distances[distances > 0].min() * np.median(waves),
        distances.max() * waves.max(),
    )
    if closest > (_SPARSEST_WIDEBAND if len(set(waves)) > 1 else _SPARSEST):
        message = (
            f"the closest sensors are {closest:.3g} wavelengths apart, as if the lengths were in "
            f"millimetres or centimetres. Give `{key}` in {unit}."
        )
        found.append(Notice(message, "units"))
    elif widest < _SMALLEST:
        message = (
            f"the array is only {widest:.2g} wavelengths across, too small to tell directions "
            f"apart. Give `{key}` in {unit}{', and frequencies in Hz' * bool(spec.wave_speed)}."
        )
        found.append(Notice(message, "units"))
    return found
