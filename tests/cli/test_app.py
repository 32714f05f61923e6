import pytest


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["schedule"], "FLIGHTS"),
        (["schedule", "flights.csv", "--no-such-flag"], "--no-such-flag"),
        (["simulate", "flights.csv", "--airspace", "wsss-20", "--runs", "many"], "--runs"),
        (["shedule"], "shedule"),
    ],
)
def test_a_usage_error_is_one_json_object_too(cli, arguments, named):
    refused = cli(*arguments, "--json")
    assert (refused.status, named in refused.json["error"]) == (2, True)
    assert cli(*arguments).stdout == ""


def test_running_out_of_memory_is_a_message(cli, monkeypatch):
    monkeypatch.setattr("tmaflow.airspace.toml.load_airspace", lambda *_, **__: bytearray(2**62))
    stopped = cli("airspace", "show", "wsss-20", "--json")
    assert (stopped.status, "memory" in stopped.json["error"]) == (1, True)
