"""The airspaces that serve an airport when the user names none."""

from tmaflow._workspace import Workspace, WorkspaceLike
from tmaflow.airspace._network import Airspace
from tmaflow.airspace._toml import airspaces_at, load_airspace
from tmaflow.pipelines._ingest import ingest


def known_airspaces(icao: str, workspace: WorkspaceLike) -> list[Airspace]:
    """The bundled ones, or else the files in the workspace that are named after the airport."""
    own = sorted(Workspace.locate(workspace).airspaces.glob(f"{icao.strip().lower()}-*.toml"))
    return airspaces_at(icao) or [load_airspace(path) for path in own]


def learn_if_unknown(icao: str, workspace: WorkspaceLike) -> list[str]:
    """Learn airspaces for an airport that has none, and give its store their entries. Says what it did."""
    if known_airspaces(icao, workspace):
        return []
    from tmaflow.pipelines.learning._learn import TooFewArrivals, learn_airspaces

    try:
        learned = learn_airspaces(icao, workspace=workspace)
    except TooFewArrivals as error:
        return [f"No airspace could be learned. {error}"]
    ingest(airport=icao, workspace=workspace, airspace=learned[0].path)
    return [
        f"{icao.upper()} has no bundled airspace, so it was learned from the tracks. You may edit:",
        *(
            f"  {one.path} ({one.fit.near_share:.0%} of the fixes are within 3 NM of a leg)"
            for one in learned
        ),
    ]
