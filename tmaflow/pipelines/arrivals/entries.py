"""Which entry a position belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import bearing_deg, turn_deg
from tmaflow.airspace.toml import airspaces_at, known_airspaces, load_airspace
from tmaflow.errors import InputError
from tmaflow.files import StrPath
from tmaflow.workspace import Workspace

COMPASS = {name: 45.0 * step for step, name in enumerate(("N", "NE", "E", "SE", "S", "SW", "W", "NW"))}


@dataclass(frozen=True)
class Entries:
    """The entries of an airport, by their true bearing from it."""

    airport: Airport
    bearings: Mapping[str, float]

    def nearest(self, latitude: ArrayLike, longitude: ArrayLike) -> NDArray[np.str_]:
        """For each position, the entry that is nearest in bearing."""
        bearing = np.atleast_1d(
            bearing_deg(self.airport.latitude, self.airport.longitude, latitude, longitude)
        )
        names = sorted(self.bearings)
        turns = turn_deg(bearing[:, None], np.array([self.bearings[name] for name in names]))
        nearest: NDArray[np.str_] = np.array(names)[np.abs(turns).argmin(axis=1)]
        return nearest


def entries_at(
    airport: Airport, airspace: StrPath | None = None, workspace: Workspace | None = None
) -> Entries:
    """Those of `airspace`, else the bundled ones, else those in `workspace`, else eight compass sectors."""
    if airspace is not None:
        networks = [load_airspace(airspace)]
    else:
        networks = known_airspaces(airport.icao, workspace) if workspace else airspaces_at(airport.icao)
    bearings = {}
    for network in networks:
        if network.airport not in (None, airport.icao):
            raise InputError(
                f"{airspace or network.name}: this airspace belongs to {network.airport}, not "
                f"{airport.icao}. Change --airport or --airspace."
            )
        for fix in (network.fix[name] for name in network.entries):
            if fix.latitude is not None and fix.longitude is not None:
                bearing = bearing_deg(airport.latitude, airport.longitude, fix.latitude, fix.longitude)
                bearings[fix.name] = round(float(bearing), 3)
    if airspace is not None and not bearings:
        raise InputError(f"{airspace}: its entries have no positions. Give them a latitude and a longitude.")
    return Entries(airport, bearings or COMPASS)
