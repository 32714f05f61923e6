"""Which features a model reads, in the groups that a training can leave out."""

from tmaflow.features.context import WEATHER_FEATURES
from tmaflow.features.leaders import LEADER_FEATURES
from tmaflow.features.own_track import MOTION_FEATURES, POSITION_FEATURES
from tmaflow.features.queue import QUEUE_FEATURES
from tmaflow.features.tables import STAGE_FEATURES
from tmaflow.features.traffic import TRAFFIC_FEATURES
from tmaflow.features.winds import WIND_FEATURES

GROUPS = {
    "position": POSITION_FEATURES,
    "motion": MOTION_FEATURES,
    "leaders": LEADER_FEATURES,
    "traffic": TRAFFIC_FEATURES,
    "queue": QUEUE_FEATURES,
    "winds_aloft": WIND_FEATURES,
    "aircraft": ("typecode", "wake", "airline"),
    "airport": ("hour", "due_minute", "runway_course", *WEATHER_FEATURES),
}
"""Those of tracks."""

TABLE_GROUPS = {
    "position": POSITION_FEATURES,
    "motion": ("altitude", "vertical_rate", "course", "off_course", "descended_ft", "climb_600", "lost_s"),
    "leaders": STAGE_FEATURES,
    "queue": QUEUE_FEATURES,
    "aircraft": GROUPS["aircraft"],
    "airport": ("hour", "due_minute", *WEATHER_FEATURES),
}
"""What crossings can show. Speed, course and climb are the means since the crossing before."""

_QUEUE_FELT_OUTSIDE = ("queue_wait_s", "queue_flow_gap_s", "additional_s", "flow_additional_s", "off_final")
ONLY_FOR_LANDING = frozenset((*QUEUE_FEATURES, "due_minute")) - set(_QUEUE_FELT_OUTSIDE)
ONLY_FOR_BOUNDARY = frozenset((*LEADER_FEATURES, "hour")) - {
    "flow_speed_at_ring",
    "flow_stretch",
    "flow_time",
}

PAPER_FEATURES = (
    *("latitude", "longitude", "groundspeed", "distance_nm", "runway_course", "origin", "wake"),
    *("hour", "weekday", "week", *WEATHER_FEATURES),
)
"""The inputs of Zhang et al."""
