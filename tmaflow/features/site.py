"""The airport and ring that features are measured from."""

from dataclasses import dataclass

from tmaflow.airspace.airport import Airport


@dataclass(frozen=True)
class Site:
    airport: Airport
    ring_nm: float
    table_rings_nm: tuple[float, ...] = ()
    """For a model of arrival tables, their rings, inmost first. It sees flights only as they cross those."""
