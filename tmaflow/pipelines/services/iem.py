"""The Iowa Environmental Mesonet's archive of METARs."""

from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

from tmaflow.files import replacing
from tmaflow.pipelines.services.endpoints import Endpoints
from tmaflow.pipelines.services.http import Http, ServiceError

_COLUMNS = "drct,sknt,gust,vsby,skyc1,skyl1,metar"
_ROUTINE_AND_SPECIAL = (3, 4)


class Iem(Http):
    def __init__(self, endpoints: Endpoints) -> None:
        super().__init__("IEM", endpoints.iem, pace_s=1.05)

    def download(self, station: str, first: date, last: date, path: Path) -> set[date]:
        """Save the reports of those days, if any, and return the days that the reply covers to their end.

        A reply that fails midway bears no mark. So some hours more are asked for, and a day counts as
        covered only if a later report follows it.
        """
        start = datetime.combine(first, time(), UTC) - timedelta(hours=3)
        end = datetime.combine(last, time(), UTC) + timedelta(hours=36)
        query = {"station": station, "sts": f"{start:%Y-%m-%dT%H:%M:%SZ}", "ets": f"{end:%Y-%m-%dT%H:%M:%SZ}"}
        layout = {"tz": "UTC", "format": "onlycomma", "data": _COLUMNS, "report_type": _ROUTINE_AND_SPECIAL}
        reply = self.ask(params=query | layout)
        if reply.status != 200 or not reply.body.startswith(b"station,valid"):
            raise ServiceError(
                f"IEM refused the request for {station} (HTTP {reply.status}: {reply.excerpt})."
            )
        whole_lines = reply.body[: reply.body.rfind(b"\n") + 1]
        stamps = {line.partition(b",")[2][:10] for line in whole_lines.splitlines()[1:]}
        if stamps:
            with replacing(path) as scratch:
                scratch.write_bytes(whole_lines)
        days = (first + timedelta(days=step) for step in range((last - first).days + 1))
        return {day for day in days if str(day).encode() in stamps and str(day).encode() < max(stamps)}
