"""A server on loopback that answers as OpenSky, its Trino, IEM and a receiver are documented to.

Its traffic is synthetic. Use it as `with serving("KSFO") as server`, put `server.environment`
into the environment, and pass `CREDENTIALS`.
"""

import base64
import json
import re
import threading
from collections import defaultdict
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import polars as pl

from tests.pipelines.saving import as_snapshots, as_state_vectors, as_states, as_track
from tmaflow.pipelines.services.credentials import Credentials
from tmaflow.pipelines.synthetic import synthetic_traffic

CREDENTIALS = Credentials(client_id="a-client", client_secret="hush-rest-4711")
HISTORY_CREDENTIALS = Credentials(username="An-Account", password="hush-history-0815")
HANG_UP = (0, "")


class Server(ThreadingHTTPServer):
    """`script[path]` lists replies (status, body[, headers]) to give first; None means the usual one."""

    daemon_threads = True

    def __init__(self, airport, arrivals_per_day):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        paths = {"OPENSKY": "/api", "OPENSKY_TOKEN": "/token", "TRINO": "", "IEM": "/asos.py"}
        self.environment = {f"TMAFLOW_{name}_URL": self.url + path for name, path in paths.items()}
        self.airport, self.tokens, self.users = airport, [], set()
        self.overnight = []  # flights that are in the list of the day on which they land
        self.listed_until = date.max
        self.page_rows, self.pages = None, []
        self.script, self.requests = defaultdict(list), defaultdict(list)
        self.now = lambda: datetime.now(UTC).timestamp()
        self.day = cache(
            lambda day: synthetic_traffic(airport, days=1, start=day, arrivals_per_day=arrivals_per_day)
        )

    def tracks(self, start, end):
        start, end = (datetime.fromtimestamp(float(seconds), UTC) for seconds in (start, end))
        return self.day(start.date()).tracks.filter(pl.col("timestamp").is_between(start, end))

    def token(self, form):
        granted = {
            "client_credentials": {
                "client_id": CREDENTIALS.client_id,
                "client_secret": CREDENTIALS.client_secret,
            },
            "password": {
                "username": HISTORY_CREDENTIALS.username.lower(),
                "password": HISTORY_CREDENTIALS.password,
            },
        }[form["grant_type"]]
        if not granted.items() <= form.items():
            return 401, {"error": "invalid_client", "sent": form}
        claims = json.dumps({"jti": len(self.requests["/token"]), "preferred_username": "its-own-name"})
        self.tokens.append(f"header.{base64.urlsafe_b64encode(claims.encode()).decode().rstrip('=')}.signed")
        return 200, {"access_token": self.tokens[-1], "expires_in": 1800}

    def arrivals(self, query):
        if int(query["end"]) // 86_400 != int(query["begin"]) // 86_400:
            return 400, "more than one day"
        seconds = pl.col("timestamp").dt.epoch("s")
        flights = self.tracks(query["begin"], query["end"]).group_by(
            "icao24", "callsign", estDepartureAirport="origin"
        )
        listed = flights.agg(firstSeen=seconds.min(), lastSeen=seconds.max()).sort("icao24").to_dicts()
        return (200, listed) if query["airport"] == self.airport else (404, "")

    def track(self, query):
        day = datetime.fromtimestamp(int(query["time"]), UTC).date()
        flight = self.day(day).tracks.filter(icao24=query["icao24"])
        return (200, as_track(flight)) if flight.height else (404, "")

    def live(self):
        return self.tracks(self.now() - 20, self.now()).unique("icao24", keep="last")

    def states(self, query):
        west, south, east, north = (float(query[name]) for name in ("lomin", "lamin", "lomax", "lamax"))
        if not -180 <= west < east <= 180:
            return 400, "bad box"
        seen = self.live().filter(
            pl.col("longitude").is_between(west, east), pl.col("latitude").is_between(south, north)
        )
        states = [state for reply in as_states(seen) for state in reply["states"]]
        return 200, {"time": int(self.now()), "states": states or None}

    def snapshot(self, _):
        aircraft = [
            one | {"seen_pos": round(self.now() - snapshot["now"], 1)}
            for snapshot in as_snapshots(self.live())
            for one in snapshot["aircraft"]
        ]
        return 200, {"now": self.now(), "aircraft": aircraft}

    def metars(self, query):
        start, end = (datetime.fromisoformat(query[name]) for name in ("sts", "ets"))
        if start.tzinfo is None or query["tz"] != "UTC":
            return 422, "a time needs its zone"
        days = [start.date() + timedelta(days=step) for step in range((end.date() - start.date()).days + 1)]
        valid = pl.col("valid").str.to_datetime(time_zone="UTC")
        reports = pl.concat(self.day(day).metars for day in days).filter(
            valid.is_between(start, end, closed="left"), pl.col("station") == query["station"]
        )
        station = pl.col("station").str.replace(r"^K(...)$", "$1")
        return 200, reports.with_columns(station, gust=pl.lit("M")).write_csv(quote_style="never")

    def statement(self, query):
        sql = " ".join(query["sql"].split())
        if not re.search(r"\.hour >= \d+.*\.hour < \d+", sql) or not re.search(r"\.day >= \d+", sql):
            return 200, trino_error("QUERY_REJECTED", "USER_ERROR")
        start, end = re.search(r'"?time"? >= (\d+) AND \S+time"? <= (\d+)', sql).groups()
        west, east = re.search(r"lon >= (\S+) AND \S+lon <= (\S+)", sql).groups()
        names = re.findall(r'\."?(\w+)"?', sql.partition(" FROM ")[0])
        listed = [one for one in self.overnight if one["timestamp"].max().date() <= self.listed_until]
        tracks = pl.concat([self.tracks(start, int(end) - 1), *listed]).filter(
            pl.col("timestamp").dt.epoch("s").is_between(int(start), int(end), closed="left"),
            pl.col("longitude").is_between(float(west), float(east)),
        )
        rows = as_state_vectors(tracks).with_columns(estdepartureairport=tracks["origin"]).select(names)
        kinds = {pl.String: "varchar", pl.Boolean: "boolean", pl.Int64: "integer", pl.Float64: "double"}
        columns = [
            {"name": name, "type": kinds[kind], "typeSignature": {"rawType": kinds[kind], "arguments": []}}
            for name, kind in rows.schema.items()
        ]
        self.pages = [
            {"columns": columns, "data": page.rows()} for page in rows.iter_slices(self.page_rows or 10**6)
        ] or [{"columns": columns, "data": []}]
        return self.page({"number": 0})

    def page(self, query):
        number = int(query["number"])
        more = {"nextUri": f"{self.url}/v1/page?number={number + 1}"} if self.pages[number + 1 :] else {}
        return 200, TRINO_REPLY | self.pages[number] | more


TRINO_REPLY = {"id": "query", "infoUri": "", "stats": {"state": "FINISHED"}}


def trino_error(name, kind):
    return TRINO_REPLY | {"error": {"errorName": name, "errorType": kind, "message": name}}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        fields = {"sql": [body]} if url.path == "/v1/statement" else parse_qs(url.query or body)
        query = {name: ",".join(values) for name, values in fields.items()}
        server.requests[url.path].append(query)
        server.users.add(self.headers.get("X-Trino-User"))
        answer, needs_token = {
            "/token": (server.token, False),
            "/api/flights/arrival": (server.arrivals, True),
            "/api/tracks/all": (server.track, True),
            "/api/states/all": (server.states, "Authorization" in self.headers),
            "/v1/statement": (server.statement, True),
            "/v1/page": (server.page, True),
            "/asos.py": (server.metars, False),
            "/data/aircraft.json": (server.snapshot, False),
        }.get(url.path, (lambda _: (404, "<html>Not found</html>"), False))
        scripted = server.script[url.path].pop(0) if server.script[url.path] else None
        if needs_token and self.headers.get("Authorization", "").removeprefix("Bearer ") not in server.tokens:
            self.reply(401, "")
        elif scripted != HANG_UP:
            self.reply(*(scripted or answer(query)))

    do_POST = do_DELETE = do_GET

    def reply(self, status, body, headers=None):
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextmanager
def serving(airport, *, arrivals_per_day=12):
    with Server(airport, arrivals_per_day) as server:
        thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01})
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
