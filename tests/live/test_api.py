import threading
from datetime import UTC, datetime

import pytest
from starlette.testclient import TestClient

from tests.live.flying import NOON, views
from tmaflow.gate import Gate
from tmaflow.live.api import BODY_LIMIT, build_api

TOKEN = "0123abcd"


@pytest.fixture
def start(manage, rush):
    def client():
        manager = manage()
        next(views(manager, rush, start=NOON))
        app = Gate(build_api(manager, threading.Event()), 8750, TOKEN)
        return TestClient(app, base_url="http://127.0.0.1:8750", headers={"Authorization": f"Bearer {TOKEN}"})

    return client


@pytest.fixture
def client(start):
    return start()


def flights(client):
    return client.get("/api/plan").json()["flights"]


def closure(client, **changes):
    runway = flights(client)[-1]["runway"]
    return {"kind": "close", "runway": runway, "start": NOON + 600, "end": NOON + 1500} | changes


def test_an_edit_costs_what_its_preview_said_and_undoing_it_restores_the_plan(client):
    before, edit = flights(client), closure(client)
    preview = client.post("/api/previews", json=edit).json()
    assert (flights(client), client.get("/api/edits").json()) == (before, [])

    number = client.post("/api/edits", json=edit).json()["id"]
    after = flights(client)
    assert after == preview["plan"]["flights"]
    was = {one["flight"]: one["landing_time"] for one in before}
    later_s = {one["flight"]: one["landing_time"] - was[one["flight"]] for one in after}
    assert preview["delay_s"] == pytest.approx(sum(later_s.values()), abs=2)
    assert {one["flight"] for one in preview["moved"]} == {name for name, s in later_s.items() if abs(s) >= 1}
    # Holding burns from 12 to 176 kg a minute, and flying slower a quarter of that.
    assert 3 < preview["fuel_kg"] / (preview["delay_s"] / 60) < 176
    assert not [one for one in after if edit["start"] <= one["landing_time"] < edit["end"]]
    assert "hold" in {one["action"] for one in after}
    assert preview["plan"]["demand"][1]["capacity"] == 0

    assert client.delete(f"/api/edits/{number}").json()["flights"] == before
    assert client.delete(f"/api/edits/{number}").status_code == 404


def test_edits_survive_a_restart_and_a_half_written_line(start, tmp_path):
    client = start()
    last = flights(client)[-1]
    client.post("/api/edits", json=closure(client, start=datetime.fromtimestamp(NOON + 600, UTC).isoformat()))
    client.post("/api/edits", json={"kind": "pin", "flight": last["flight"]})
    client.delete("/api/edits/2")
    with (tmp_path / "live" / "KSFO" / "edits.jsonl").open("a") as log:
        log.write('{"format":1,"applied":{"id":3,"ma')
    assert (
        start().post("/api/edits", json={"kind": "priority", "flight": last["callsign"].lower()}).is_success
    )

    client = start()
    edits = client.get("/api/edits").json()
    assert [(one["id"], one["edit"]["kind"], one["idle"]) for one in edits] == [
        (1, "close", None),
        (3, "priority", None),
    ]
    assert not [one for one in flights(client) if NOON + 600 <= one["landing_time"] < NOON + 1500]
    assert next(one for one in flights(client) if one["edit"])["time_to_lose_s"] < 1


def test_impossible_and_malformed_edits_are_explained_and_change_nothing(client):
    before = flights(client)
    frozen, last = before[0], before[-1]["flight"]
    assert frozen["state"] == "frozen"
    slot = {"start": frozen["landing_time"] - 30, "end": frozen["landing_time"] + 30}
    for edit, status, words in [
        ({"kind": "pin", "flight": last, "time": NOON + 60}, 409, "cannot land on"),
        ({"kind": "pin", "flight": last, "time": NOON + 1e6}, 409, "six hours"),
        ({"kind": "priority", "flight": frozen["flight"]}, 409, "is frozen"),
        ({"kind": "move", "flight": last, "ahead_of": frozen["flight"]}, 409, "is frozen"),
        (closure(client, kind="block", **slot), 409, "is frozen"),
        (closure(client, start=NOON - 900, end=NOON - 600), 409, "is past"),
        (closure(client, runway="01L"), 409, "not in use"),
        (closure(client, runway="99"), 422, "no runway '99'"),
        (closure(client, end=NOON), 422, "after the start"),
        (closure(client, start="noon"), 422, "start"),
        (closure(client, kind="rate", rate_per_hour=0), 422, "rate_per_hour"),
        ({"kind": "priority", "flight": "NOBODY"}, 422, "no flight 'NOBODY'"),
        ({"kind": "move", "flight": last, "behind": last}, 422, "itself"),
        ({"kind": "move", "flight": last}, 422, "one of ahead_of"),
        ([], 422, "body"),
    ]:
        reply = client.post("/api/edits", json=edit)
        assert (reply.status_code, words in reply.json()["error"]) == (status, True), (edit, reply.text)
    for body in (b"{", b"\xff\xfe", b"[" * 5000, b'{"kind":"pin","flight":"\\ud800","time":NaN}'):
        reply = client.post("/api/edits", content=body, headers={"Content-Type": "application/json"})
        assert reply.status_code in (400, 422)
    assert (flights(client), client.get("/api/edits").json()) == (before, [])


def test_every_route_is_described_and_guarded(client):
    described = client.get("/openapi.json").json()["paths"]
    routes = [(method, path.replace("{id}", "1")) for path in described for method in described[path]]
    assert {("get", "/api/plan"), ("get", "/api/events"), ("post", "/api/edits")} < set(routes)
    for method, path in [*routes, ("get", "/"), ("get", "/live.js"), ("get", "/openapi.json")]:
        for headers, status in [
            ({"Authorization": ""}, 401),
            ({"Authorization": f"Bearer {TOKEN}0"}, 401),
            ({"Host": "example.invalid"}, 403),
            ({"Host": "192.0.2.1:8750"}, 403),
            ({"Origin": "http://example.invalid"}, 403),
        ]:
            assert client.request(method, path, headers=headers).status_code == status
    large = b" " * BODY_LIMIT + b"{}"
    assert client.post("/api/edits", content=large).status_code == 413
    assert client.post("/api/previews", content=iter([large[:9000], large[9000:]])).status_code == 413
