import pytest
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route, WebSocketRoute
from starlette.testclient import TestClient
from starlette.websockets import WebSocketDisconnect

from tmaflow.gate import Gate, published

SECRET = "0123abcd"


async def greet(socket):
    await socket.accept()
    await socket.send_text("in")


@pytest.fixture
def client():
    echo = Route("/{path:path}", lambda request: PlainTextResponse(request.url.path), methods=["GET", "POST"])
    app = Gate(Starlette(routes=[WebSocketRoute("/events", greet), echo]), 4200, SECRET)
    return TestClient(app, base_url="http://127.0.0.1:4200")


def test_the_secret_opens_the_server_and_is_not_passed_on(client):
    assert client.post(f"/{SECRET}/api/flows").text == "/api/flows"
    assert client.get(f"/{SECRET}").text == "/"
    assert client.get("/api/flows").status_code == 401


@pytest.mark.parametrize(
    "path", ["/", "/api", f"/{SECRET[:-1]}/api", f"/{SECRET}0/api", f"/api/{SECRET}", "/é"]
)
def test_anything_else_is_refused(client, path):
    reply = client.post(path, headers={"Cookie": "tmaflow-4200=wrong"})
    assert (reply.status_code, SECRET in reply.text) == (401, False)


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "localhost:9000", 200),
        ("Host", "example.invalid:4200", 403),
        ("Host", "127.0.0.1.example.invalid", 403),
        ("Origin", "http://127.0.0.1:4200", 200),
        ("Origin", "http://127.0.0.1:4201", 403),
        ("Origin", "null", 403),
    ],
)
def test_only_loopback_names_and_the_servers_own_pages_are_answered(client, header, value, status):
    assert client.post(f"/{SECRET}/api", headers={header: value}).status_code == status


def test_a_browser_that_follows_the_address_stays_in(client):
    assert client.get(f"/{SECRET}", headers={"Sec-Fetch-Mode": "navigate"}).url.path == "/"
    assert client.post("/api/flows").status_code == 200


def test_websockets_need_the_secret_too(client):
    with client.websocket_connect(f"ws://127.0.0.1:4200/{SECRET}/events") as socket:
        assert socket.receive_text() == "in"
    with pytest.raises(WebSocketDisconnect), client.websocket_connect("ws://127.0.0.1:4200/events"):
        pass


def test_only_the_owner_can_read_the_address_and_only_while_it_is_true(tmp_path):
    with published("an address", tmp_path / "address"):
        assert (tmp_path / "address").stat().st_mode & 0o777 == 0o600
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("host", "status"), [("tower:8750", 200), ("192.0.2.1:8750", 200), ("tower.example.invalid", 403)]
)
def test_a_server_that_is_open_to_a_network_answers_only_to_its_names_and_to_numbers(host, status):
    app = Gate(PlainTextResponse("in"), 8750, SECRET, names=["Tower"])
    headers = {"Host": host, "Authorization": f"Bearer {SECRET}"}
    assert TestClient(app).get("/", headers=headers).status_code == status
