import random
from contextlib import suppress

import pytest

from tmaflow.errors import InputError
from tmaflow.evaluation.scenarios.scenario import needs_eta_model, read_scenarios

FILE = """
[[scenario]]
name = "Works"
order = "Optimized"
max_shift = 2
rules = "mine.toml"
traffic_change = -0.2
wake_mix = { d = 0.7, B = 0.3 }
capacity = [{ runway = 27, from = "8:30", to = 09:15:00, rate_per_hour = 30 }]

[[scenario]]
name = "Slower"
slow_from_nm = 150
eta = true
"""


def read(tmp_path, text):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    return read_scenarios(tmp_path / "s.toml")


def test_a_file_as_people_write_it(tmp_path):
    works, slower = read(tmp_path, FILE)
    assert (works.order, works.max_shift, works.rules) == ("optimised", 2, str(tmp_path / "mine.toml"))
    assert works.wake_mix == {"B": 0.3, "D": 0.7}
    assert works.capacity[0].model_dump() == {
        "runway": "27",
        "start": 30_600,
        "end": 33_300,
        "rate_per_hour": 30,
    }
    assert (slower.eta, needs_eta_model(slower)) == ("true", False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.2", "10", "item 1, traffic_change is 10"),
        ("0.7", "70", "shares that add up to 1"),
        ("d = 0.7", "M = 0.7", "from A to F"),
        ("d = 0.7", "b = 0.7", "at most once"),
        ("max_shift", "max_shfit", "max_shfit: unknown key"),
        ('order = "Optimized"', "", "max_shift limits the optimiser"),
        ("slow_from_nm = 150", "", "eta is about slowing down early"),
        ('"8:30"', "830", "local time of day"),
        ('"8:30"', '"9:15"', "an interval that lasts"),
        ('"Slower"', '"works"', "two scenarios are called"),
        ("max_shift = 2", 'wake = "icao"', "both set the gaps"),
        (FILE, "", "there is no scenario"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"s\.toml: .*{message}"):
        read(tmp_path, FILE.replace(old, new))


def test_any_mangled_file_gives_scenarios_or_one_message(tmp_path):
    draw, values = (
        random.Random(0),
        ["nan", "-1", "1e400", "[]", "{}", '""', "true", "2024-01-01", '"25:00"', "3"],
    )
    read_well = 0
    for _ in range(150):
        words = FILE.replace("\n", " \n").split(" ")
        words[draw.choice([place + 1 for place, word in enumerate(words) if word == "="])] = draw.choice(
            values
        )
        with suppress(InputError):
            read_well += len(read(tmp_path, " ".join(words))) == 2
    assert 0 < read_well < 75
