"""The airport and ring that features are measured from."""

from dataclasses import dataclass

from tmaflow.airspace.airport import Airport


@dataclass(frozen=True)
class Site:
    airport: Airport
    ring_nm: float
