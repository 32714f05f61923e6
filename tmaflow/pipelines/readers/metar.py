"""Decoding one METAR."""

import re
import warnings
from typing import Any

METRES_PER_NM = 1852.0
REPORT = re.compile(r"\b(?:COR\s+)?([A-Z][A-Z0-9]{3})\s+(?:COR\s+)?([0-3]\d)([0-2]\d)([0-5]\d)Z\b")
FORECAST = re.compile(r"\bTAF\b|Z \d{4}/\d{4}\b")
CORRECTION = r"\b(COR|CC[A-Z])\b"
CLEAR_SKIES = ("CLR", "SKC", "NSC", "NCD")

_AFTER_OBSERVATION = re.compile(r"\s(TEMPO|BECMG|NOSIG|INTER|RMK|PROB\d\d|FM\d{4,6})\b|=")
_LOOSE_UNIT = re.compile(r"(?<=\d) (?=(?:SM|KM|KTS?|MPS|KMH)\b)")
_WHOLE_MILES = re.compile(r"(?<= \d) (?=\d/\d\d?SM\b)")
_TEMPERATURES = re.compile(r" M?\d\d/M?\d\d(?= |$)")
# For each kind of group: what is meant as one, and what is a sound one.
_WIND = (r"\S*(?:KTS?|MPS|KMH)|\d{5}(?:G\d\d)?", r"(?:\d{3}|VRB|///)P?\d{2,3}(?:GP?\d{2,3})?[A-Z]*")
_VISIBILITY = (
    r"\S*[\d/](?:SM|KM)|CAVOK|M?(?:\d{4}|////)(?:NDV|[NSEW]{1,2}|M)?",
    r"[MP]?(?:\d{1,3}|(?:\d_?)?\d/(?:[248]|16))(?:SM|KM)|CAVOK|M?\d{4}[A-Z]*",
)
_SKY = (
    r"(?:FEW|SCT|BKN|OVC|VV)\S*|///\d{3}\S*|CLR|SKC|NSC|NCD",
    r"(?:FEW|SCT|BKN|OVC|VV|///)(?:[\dO]{3}|///)?(?:CB|TCU|///)?|CLR|SKC|NSC|NCD",
)


def decode(report: str) -> dict[str, Any]:
    """Our weather values from a report, without its trend and remarks, and how many were `garbled`."""
    from metar.Metar import Metar, ParserError

    found = REPORT.search(report)
    if found is None:
        return {}
    groups, garbled = _groups(_AFTER_OBSERVATION.split(report[found.end() :][:1000])[0])
    try:
        with warnings.catch_warnings(action="ignore"):
            # The caller dates the report. A fixed date keeps the library from consulting today's.
            parsed = Metar(" ".join([found[1], "010000Z", *groups]), month=1, year=2000, strict=False)
        cover, base = parsed.sky[0][:2] if parsed.sky else ("CLR" if "CAVOK" in groups else None, None)
        return {
            "wind_direction": parsed.wind_dir.value() if parsed.wind_dir else None,
            "wind_speed": parsed.wind_speed.value("KT") if parsed.wind_speed else None,
            "wind_gust": parsed.wind_gust.value("KT") if parsed.wind_gust else None,
            "visibility_nm": parsed.vis.value("M") / METRES_PER_NM if parsed.vis else None,
            "cloud_cover": cover,
            "cloud_base": base.value("FT") if base else None,
            "garbled": garbled,
        }
    except (ParserError, ValueError, ArithmeticError):
        return {}


def _groups(observation: str) -> tuple[list[str], int]:
    """The wind, the visibility and the lowest cloud, in that order, and how many of them are garbled.

    The library gives up after a group that is odd or out of place, and reads a missing visibility as 10 km.
    """
    text = _WHOLE_MILES.sub("_", _LOOSE_UNIT.sub("", " " + " ".join(observation.split())))
    before, *after = _TEMPERATURES.split(text)
    # Past the temperatures, bare digits are a pressure.
    words = before.split() + [word for part in after for word in part.split() if not word.isdigit()]
    groups, garbled = [], 0
    for meant, sound in (_WIND, _VISIBILITY, _SKY):
        word = next((word for word in words if re.fullmatch(meant, word)), "//")
        if re.fullmatch(sound, word):
            groups.append(word.replace("_", " "))
        elif "//" not in word:
            garbled += 1
    return groups, garbled
