"""Saving tracks in each format that tmaflow reads, as its source documents it."""

import gzip
import json

import polars as pl

SECONDS = pl.col("timestamp").dt.epoch("s")


def as_state_vectors(tracks):
    return tracks.select(
        "icao24",
        "onground",
        time=SECONDS,
        lat="latitude",
        lon="longitude",
        velocity=pl.col("groundspeed") * 1852 / 3600,
        heading="track",
        vertrate=pl.col("vertical_rate") * 0.3048 / 60,
        callsign=pl.col("callsign").str.pad_end(8),
        baroaltitude=pl.col("altitude") * 0.3048,
        lastposupdate=SECONDS.cast(pl.Float64),
        lastcontact=SECONDS.cast(pl.Float64),
    )


def as_states(tracks):
    nothing, no = pl.lit(None), pl.lit(False)
    items = ["icao24", "callsign", pl.lit("Nowhere"), "time", pl.col("time"), "lon", "lat", "baroaltitude"]
    items += ["onground", "velocity", "heading", "vertrate", nothing, nothing, nothing, no, pl.lit(0)]
    states = as_state_vectors(tracks).select(**{str(at): item for at, item in enumerate(items)})
    return [
        {"time": time, "states": rows.rows()} for (time,), rows in states.group_by("3", maintain_order=True)
    ]


def as_track(flight):
    path = as_state_vectors(flight).select("time", "lat", "lon", "baroaltitude", "heading", "onground")
    return {"icao24": flight["icao24"][0], "callsign": flight["callsign"][0].ljust(8), "path": path.rows()}


def _level(fix):
    return "ground" if fix["onground"] else fix["altitude"]


def as_snapshots(tracks, *, old=False):
    altitude, speed, climb = ("altitude", "speed", "vert_rate") if old else ("alt_baro", "gs", "baro_rate")
    return [
        {
            "now": time.timestamp() + 0.5,
            "aircraft": [
                {
                    "hex": fix["icao24"],
                    "flight": fix["callsign"].ljust(8),
                    "type": "adsb_icao",
                    "seen_pos": 0.5,
                }
                | {"lat": fix["latitude"], "lon": fix["longitude"], "track": fix["track"]}
                | {altitude: _level(fix), speed: fix["groundspeed"], climb: fix["vertical_rate"]}
                for fix in rows.to_dicts()
            ],
        }
        for (time,), rows in tracks.group_by("timestamp", maintain_order=True)
    ]


def _flights(tracks):
    return tracks.partition_by("flight_id")


def _write_lines(path, documents):
    path.write_text("".join(f"{json.dumps(document)}\n" for document in documents))


def save_traces(tracks, folder):
    for number, flight in enumerate(_flights(tracks)):
        start = flight["timestamp"][0].timestamp()
        trace = [
            [
                fix["timestamp"].timestamp() - start,
                *(fix["latitude"], fix["longitude"], _level(fix), fix["groundspeed"], fix["track"]),
                *(0, fix["vertical_rate"], None if step % 4 else {"flight": fix["callsign"].ljust(8)}),
            ]
            for step, fix in enumerate(flight.to_dicts())
        ]
        document = {
            "icao": flight["icao24"][0],
            "t": flight["typecode"][0],
            "timestamp": start,
            "trace": trace,
        }
        (folder / f"trace_full_{number}.json").write_bytes(gzip.compress(json.dumps(document).encode()))


def sbs_lines(tracks):
    for fix in tracks.sort("timestamp").to_dicts():
        stamp = f"{fix['timestamp']:%Y/%m/%d,%H:%M:%S}.000"
        start, ground = f"1,1,{fix['icao24'].upper()},1,{stamp},{stamp}", -int(fix["onground"])
        yield f"MSG,1,{start},{fix['callsign']:8},,,,,,,,,,,"
        yield f"MSG,4,{start},,,{fix['groundspeed']:.0f},{fix['track']},,,{fix['vertical_rate']:.0f},,,,,"
        yield f"MSG,3,{start},,{fix['altitude']:.0f},,,{fix['latitude']},{fix['longitude']},,,0,,0,{ground}"


def save_flightradar(tracks, folder):
    for number, flight in enumerate(_flights(tracks)):
        flight.select(
            Timestamp=SECONDS,
            UTC=pl.col("timestamp").dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
            Callsign="callsign",
            Position=pl.format("{},{}", "latitude", "longitude"),
            Altitude=pl.when("onground").then(0).otherwise("altitude").cast(pl.Int64),
            Speed=pl.col("groundspeed").cast(pl.Int64),
            Direction=pl.col("track").round().cast(pl.Int64),
        ).write_csv(folder / f"{number}.csv")


def save_flightradar_granular(tracks, folder):
    rows = tracks.select(
        "callsign",
        "latitude",
        "longitude",
        "altitude",
        "track",
        network_time=pl.col("timestamp").dt.strftime("%Y-%m-%d %H:%M:%SZ.000"),
        hex="0x" + pl.col("icao24"),
        speed="groundspeed",
        vspeed="vertical_rate",
        on_ground=pl.col("onground").cast(pl.Int8),
    )
    (folder / "granular.csv").write_text(rows.write_csv().replace("\n", ",,\n"))


def save_museum(tracks, folder):
    for number, flight in enumerate(_flights(tracks), 1_000_000):
        home, first = folder / "data" / str(number), flight.row(0, named=True)
        home.mkdir(parents=True)
        record = {
            "flysfo:event": "arrival",
            "flysfo:journey": f"{first['origin']}-SFO",
            "icao:aircraft": first["typecode"],
        }
        record |= {"icao:airline": first["callsign"][:3], "flysfo:flight_number": first["callsign"][3:]}
        path = {
            "swim:timestamps": flight.select(SECONDS).to_series().to_list(),
            "swim:altitudes": [
                f"{round(feet / 100):03}{'C' * (feet > 30_000)}" for feet in flight["altitude"]
            ],
            "swim:speeds": flight["groundspeed"].to_list(),
        }
        line = {"type": "LineString", "coordinates": flight.select("longitude", "latitude").rows()}
        for suffix, properties in (("", record), ("-alt-swim-path", path), ("-alt-swim-route", {})):
            feature = {"type": "Feature", "properties": properties | {"wof:id": number}, "geometry": line}
            (home / f"{number}{suffix}.geojson").write_text(json.dumps(feature, indent=1))
    (folder / "index.csv").write_text("id,geom_latitude,geom_longitude\n1,2,3\n")


def _pandas_json(orient):
    return lambda tracks, folder: tracks.to_pandas().to_json(folder / "tracks.json.gz", orient=orient)


SAVERS = {
    "traffic Parquet": lambda tracks, folder: tracks.write_parquet(folder / "tracks.parquet"),
    "traffic CSV": lambda tracks, folder: tracks.to_pandas().to_csv(folder / "tracks.csv.gz"),
    "traffic JSON records": _pandas_json("records"),
    "traffic JSON columns": _pandas_json("columns"),
    "traffic JSON lines": lambda tracks, folder: tracks.write_ndjson(folder / "tracks.jsonl"),
    "OpenSky state vectors": lambda tracks, folder: as_state_vectors(tracks).write_csv(folder / "states.csv"),
    "OpenSky REST states": lambda tracks, folder: _write_lines(folder / "states.json", as_states(tracks)),
    "OpenSky REST tracks": lambda tracks, folder: _write_lines(
        folder / "tracks.json", map(as_track, _flights(tracks))
    ),
    "readsb traces": save_traces,
    "readsb aircraft.json": lambda tracks, folder: _write_lines(folder / "log.json", as_snapshots(tracks)),
    "dump1090 aircraft.json": lambda tracks, folder: _write_lines(
        folder / "log.json", as_snapshots(tracks, old=True)
    ),
    "SBS log": lambda tracks, folder: (folder / "sbs.txt").write_bytes(
        "\r\n".join(sbs_lines(tracks)).encode()
    ),
    "Flightradar24 CSV": save_flightradar,
    "Flightradar24 granular CSV": save_flightradar_granular,
    "SFO Museum month": save_museum,
}
