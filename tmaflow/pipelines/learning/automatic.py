"""Learning an airspace unasked, for an airport that has none."""

from tmaflow.airspace.toml import known_airspaces
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import WorkspaceLike

_FEWEST_CROSSINGS = 20  # the files stay, so a first handful of flights must not settle them


def learn_if_unknown(icao: str, workspace: WorkspaceLike) -> list[str]:
    """Returns lines that say what was done, if anything."""
    store = Store(icao, workspace=workspace)
    if known_airspaces(icao, workspace) or (store.days() and not store.track_days()):
        return []
    if store.arrivals()["labelled"].sum() < _FEWEST_CROSSINGS:
        return [f"No airspace is learned until {_FEWEST_CROSSINGS} arrivals have been seen at the ring."]
    from tmaflow.pipelines.learning.learn import TooFewArrivals, learn_airspaces

    try:
        learned = learn_airspaces(icao, workspace=workspace)
    except TooFewArrivals as error:
        return [f"No airspace could be learned. {error}"]
    return [
        f"{icao.upper()} has no bundled airspace, so it was learned from the tracks. You may edit:",
        *(
            f"  {one.path} ({one.fit.near_share:.0%} of the fixes are within 3 NM of a leg)"
            for one in learned
        ),
    ]
