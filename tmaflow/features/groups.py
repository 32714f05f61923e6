"""Which features a model reads, in the groups that the ablation removes one by one."""

from tmaflow.features.context import WEATHER_FEATURES
from tmaflow.features.leaders import LEADER_FEATURES
from tmaflow.features.own_track import MOTION_FEATURES, POSITION_FEATURES
from tmaflow.features.traffic import TRAFFIC_FEATURES
from tmaflow.features.winds import WIND_FEATURES

GROUPS = {
    "position": POSITION_FEATURES,
    "motion": MOTION_FEATURES,
    "leaders": LEADER_FEATURES,
    "traffic": TRAFFIC_FEATURES,
    "winds_aloft": WIND_FEATURES,
    "aircraft": ("typecode", "wake", "airline"),
    "airport": ("hour", "runway_course", *WEATHER_FEATURES),
}
OUR_FEATURES = tuple(name for group in GROUPS.values() for name in group)

PAPER_FEATURES = (
    *("latitude", "longitude", "groundspeed", "distance_nm", "runway_course", "origin", "wake"),
    *("hour", "weekday", "week", *WEATHER_FEATURES),
)
"""The inputs of Zhang et al."""
