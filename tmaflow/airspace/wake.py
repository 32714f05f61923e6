"""Wake-turbulence categories and the distances between them."""

from collections.abc import Mapping
from dataclasses import dataclass

from tmaflow.errors import InputError, suggest

RADAR_MINIMUM_NM = 3.0

WAKE_WORDS = {"SUPER": "J", "HEAVY": "H", "LARGE": "M", "MEDIUM": "M", "SMALL": "L", "LIGHT": "L"}


@dataclass(frozen=True)
class WakeScheme:
    """`distances_nm[leader][follower]`; pairs that it leaves out need only the radar minimum."""

    name: str
    distances_nm: Mapping[str, Mapping[str, float]]
    equivalents: Mapping[str, str]

    def category(self, wake: str | None) -> str:
        """This scheme's category for a letter of either scheme, or a word. No category means medium."""
        letter = (wake or "M").strip().upper()
        letter = WAKE_WORDS.get(letter, letter)
        letter = self.equivalents.get(letter, letter)
        if letter not in self.distances_nm:
            known = [*self.distances_nm, *self.equivalents, *map(str.lower, WAKE_WORDS)]
            raise InputError(f"unknown wake category {wake!r}. {suggest(letter, known)}")
        return letter

    def wake_nm(self, leader: str | None, follower: str | None) -> float:
        """The distance that wake asks for, or 0 for a pair that needs only a radar minimum."""
        return self.distances_nm[self.category(leader)].get(self.category(follower), 0.0)

    def distance_nm(self, leader: str | None, follower: str | None) -> float:
        return self.wake_nm(leader, follower) or RADAR_MINIMUM_NM


# The distance minima of ICAO Doc 4444 and of EUROCONTROL's RECAT-EU, as quoted by secondary sources.
WAKE_SCHEMES = {
    "icao": WakeScheme(
        "icao",
        {"J": {"H": 5, "M": 7, "L": 8}, "H": {"H": 4, "M": 5, "L": 6}, "M": {"L": 5}, "L": {}},
        {"A": "J", "B": "H", "C": "H", "D": "M", "E": "M", "F": "L"},
    ),
    "recat-eu": WakeScheme(
        "recat-eu",
        {
            "A": {"A": 3, "B": 4, "C": 5, "D": 5, "E": 6, "F": 8},
            "B": {"B": 3, "C": 4, "D": 4, "E": 5, "F": 7},
            "C": {"C": 3, "D": 3, "E": 4, "F": 6},
            "D": {"F": 5},
            "E": {"F": 4},
            "F": {"F": 3},
        },
        {"J": "A", "H": "B", "M": "D", "L": "F"},
    ),
}


@dataclass(frozen=True)
class WakeTimes:
    """Seconds between two flights at an approach fix or on a runway, by operation and weight class."""

    name: str
    between_arrivals_s: Mapping[str, Mapping[str, float]]
    arrival_after_departure_s: Mapping[str, float]
    before_departure_s: float
    equivalents: Mapping[str, str]

    def category(self, wake: str | None) -> str:
        """This table's class for a word, or for a letter of ICAO or RECAT-EU. No category means medium."""
        word = (wake or "medium").strip().lower()
        word = self.equivalents.get(word, word)
        if word not in self.between_arrivals_s:
            known = [*self.between_arrivals_s, *self.equivalents]
            raise InputError(f"unknown wake category {wake!r}. {suggest(word, known)}")
        return word

    def seconds(self, leader: str | None, follower: str | None, departs: tuple[bool, bool]) -> float:
        """`departs` says whether the leader is a departure, and whether the follower is."""
        if departs[1]:
            return self.before_departure_s
        if departs[0]:
            return self.arrival_after_departure_s[self.category(follower)]
        return self.between_arrivals_s[self.category(leader)][self.category(follower)]


# Table 1 of Xia et al., Aerospace 2025, 12(7), 639. The equivalents are ours.
WAKE_TIMES = {
    "chengdu": WakeTimes(
        "chengdu",
        {
            "small": {"small": 87, "medium": 76, "large": 76, "heavy": 69},
            "medium": {"small": 145, "medium": 101, "large": 76, "heavy": 69},
            "large": {"small": 145, "medium": 101, "large": 101, "heavy": 103},
            "heavy": {"small": 174, "medium": 127, "large": 127, "heavy": 103},
        },
        {"small": 112, "medium": 99, "large": 99, "heavy": 99},
        60,
        {
            **dict.fromkeys(("s", "l", "f", "light"), "small"),
            **dict.fromkeys(("m", "d", "e"), "medium"),
            **dict.fromkeys(("h", "j", "a", "b", "c", "super"), "heavy"),
        },
    )
}
