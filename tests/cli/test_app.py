import os
import subprocess
import sys

import pytest

import tmaflow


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


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('base = "wsss-20"\nname = "Zoë"\n', "utf-8")
    command = [sys.executable, "-m", "tmaflow", "airspace", "show", path]
    shown = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (shown.returncode, b"Zo\\xeb" in shown.stdout) == (0, True), shown.stderr


def test_the_version_is_the_packages(cli):
    asked = cli("--version")
    assert (asked.status, asked.stdout) == (0, f"tmaflow {tmaflow.__version__}\n")


def test_help_gives_the_commands_in_the_order_of_use_and_loads_nothing_heavy():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "tmaflow", "--help"], capture_output=True, text=True
    )
    words = ["Start here", " demo ", " ingest ", " train ", " airspace ", " schedule ", " study ", " serve "]
    assert sorted(words, key=shown.stdout.index) == words
    loaded = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert "typer" in loaded
    assert loaded.isdisjoint({"numpy", "polars", "pydantic", "mlflow", "prefect"})


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("sch", ["schedule"]),
        ("airspace l", ["list", "learn"]),
        ("schedule flights.csv --time-l", ["--time-limit"]),
        ("schedule fli", []),  # which leaves it to the shell's file names
    ],
)
def test_the_shell_is_offered_commands_and_flags(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_TMAFLOW_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"tmaflow {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    answer = cli()
    assert (answer.status, answer.stdout.split()) == (0, offered)
