"""Flying a scenario in BlueSky, in this process and with no sockets.

BlueSky keeps its state in module globals, so a process can start it only once.
"""

import sys
from collections import defaultdict
from contextlib import redirect_stdout
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np

FT, KT = 0.3048, 1852 / 3600
TRACK = ("time", "latitude", "longitude", "altitude_ft", "ground_kt", "calibrated_kt", "waypoint")


@dataclass(frozen=True)
class Flown:
    """By callsign: a record of TRACK for each step, the names on its route, and the type that it flew as.

    `complaints` is all that BlueSky said about the commands, or passed on as not its own.
    """

    tracks: dict[str, np.recarray]
    routes: dict[str, list[str]]
    types: dict[str, str]
    complaints: list[str]
    still_flying: list[str]


def start(workdir: Path):
    import bluesky

    # By default it would load a plug-in for a data feed, and make a folder in the home directory.
    defaults = files("bluesky.resources").joinpath("default.cfg").read_text()
    (workdir / "settings.cfg").write_text(f"{defaults}\nenabled_plugins = []\n")
    with redirect_stdout(sys.stderr):
        bluesky.init(mode="sim", detached=True, workdir=workdir)
        bluesky.sim.step()
    return bluesky


def fly(bluesky, scenario: Path, until_s: float, step_s: float) -> Flown:
    traffic, sim = bluesky.traf, bluesky.sim
    rows, routes, types, complaints = defaultdict(list), {}, {}, []

    def listen(topic, data="", to_group=b""):
        # A bad command raises nothing: it is echoed with a flag, or handed to a client.
        if topic == "ECHO" and data["flags"]:
            complaints.append(data["text"])
        elif topic in ("STACK", b"STACK") and not data.startswith(("PAN ", "ZOOM ")):
            complaints.append(data)

    bluesky.net.send = listen
    with redirect_stdout(sys.stderr):
        bluesky.stack.simstack.ic(str(scenario.resolve()))
        bluesky.stack.stack(f"DT {step_s}")
        while sim.simt < until_s and (traffic.ntraf or bluesky.stack.get_scendata()[0]):
            sim.step()
            active = [route.iactwp for route in traffic.ap.route]
            states = (traffic.lat, traffic.lon, traffic.alt / FT, traffic.gs / KT, traffic.cas / KT, active)
            for place, (callsign, *state) in enumerate(zip(traffic.id, *states, strict=True)):
                rows[callsign].append((sim.simt, *state))
                if callsign not in routes:
                    routes[callsign] = list(traffic.ap.route[place].wpname)
                    types[callsign] = str(traffic.perf.actype[place])
    tracks = {callsign: np.rec.fromrecords(track, names=TRACK) for callsign, track in rows.items()}
    return Flown(tracks, routes, types, complaints, list(traffic.id))
