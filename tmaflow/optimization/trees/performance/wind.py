"""Wind, the same everywhere at one height."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tmaflow.errors import InputError

_LAYER = re.compile(
    r"(\d+(?:\.\d+)?)\s*/\s*(\d+(?:\.\d+)?)\s*(?:kt)?\s*(?:@\s*(\d+)\s*(?:ft)?)?", re.IGNORECASE
)


class Layer(NamedTuple):
    height_ft: float
    from_deg: float
    speed_kt: float


@dataclass(frozen=True)
class Wind:
    """It changes evenly between `layers`, and stays as it is above and below them. No layers is calm."""

    layers: tuple[Layer, ...] = ()

    @classmethod
    def parse(cls, texts: Iterable[str]) -> "Wind":
        """Each text is as `270/25` or `270/60@20000`: from degrees true, knots, and feet above the runway."""
        layers: dict[float, Layer] = {}
        for text in texts:
            match = _LAYER.fullmatch(text.strip())
            if match is None or float(match[1]) > 360:
                raise InputError(
                    f"--wind {text!r} is not a wind. Write 270/25, or 270/60@20000 for a height."
                )
            layer = Layer(float(match[3] or 0), float(match[1]), float(match[2]))
            if layers.setdefault(layer.height_ft, layer) != layer:
                raise InputError(
                    f"--wind is given twice for {layer.height_ft:g} ft. Add a height: {text}@20000."
                )
        return cls(tuple(sorted(layers.values())))

    def ground_speed_kt(
        self, course_deg: float, airspeed_kt: NDArray[np.float64], height_ft: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Of an aircraft that crabs to hold its course."""
        if not self.layers:
            return airspeed_kt
        heights, sources, speeds = np.array(self.layers).T
        off_nose = np.radians(sources - course_deg)
        head = np.interp(height_ft, heights, speeds * np.cos(off_nose))
        cross = np.interp(height_ft, heights, speeds * np.sin(off_nose))
        if (too_strong := np.hypot(head, cross) > 0.9 * airspeed_kt).any():
            at = int(np.argmax(too_strong))
            raise InputError(
                f"--wind is {np.hypot(head, cross)[at]:.0f} kt at {height_ft[at]:.0f} ft, where an aircraft "
                f"flies at {airspeed_kt[at]:.0f} kt. Give a weaker wind there, with its height."
            )
        ground_kt: NDArray[np.float64] = np.sqrt(airspeed_kt**2 - cross**2) - head
        return ground_kt
