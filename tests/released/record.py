"""Record a release's interface, and a small synthetic workspace that it made, for the tests beside this file.

Run it with the release on the path, and give it a folder that does not exist yet. Stored databases name it.

    PYTHONPATH=release python tests/released/record.py 0.1 /srv/tmaflow
"""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import time
from contextlib import closing
from pathlib import Path

import interface

import tmaflow

SETTINGS = "airport = 'EGCC'\n[serve]\ncron = '0 0 29 2 *'\nport = 0\n[inbox]\nsettle_s = 0\n"
RULES = 'format = 1\nbase = "recat-eu"\nrunway_gap_s = 150\n'


def make_workspace(workspace):
    """Three synthetic days, taken in, learned from and trained on by a served deployment."""
    traffic = tmaflow.synthetic_traffic("EGCC", days=3, arrivals_per_day=14, interval_s=60)
    traffic.write(workspace / "inbox")
    (workspace / "tmaflow.toml").write_text(SETTINGS)
    (workspace / "rules.toml").write_text(RULES)
    command = [sys.executable, "-m", "tmaflow", "serve", "--workspace", workspace]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as serve:
        for line in serve.stderr:
            print(line, end="")
            if "Report:" in line or "failed" in line:
                break
        wait_for_the_run(workspace / ".prefect" / "prefect.db")
        serve.terminate()
    unseen = tmaflow.synthetic_traffic("EGCC", days=1, arrivals_per_day=14, interval_s=60).tracks
    unseen.write_parquet(workspace / "tracks.parquet")
    tmaflow.predict(unseen, airport="EGCC", workspace=workspace).write_parquet(
        workspace / "predicted.parquet"
    )
    tmaflow.load_model("EGCC", workspace=workspace).predict(unseen).write_parquet(
        workspace / "no-weather.parquet"
    )
    store = tmaflow.Store("EGCC", workspace=workspace)
    store.arrivals().write_parquet(workspace / "arrivals.parquet")
    counts = {"fixes": len(store.fixes()), "weather": len(store.weather())}
    (workspace / "counts.json").write_text(json.dumps(counts))


def wait_for_the_run(database):
    query = "SELECT 1 FROM flow_run WHERE deployment_id IS NOT NULL AND state_type IN ('COMPLETED', 'FAILED')"
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        while not connection.execute(query).fetchone():
            time.sleep(1)


def pack(workspace, archive):
    """Without pictures, logs and the copy of Prefect's UI, which are large and are not read again."""
    for database in workspace.rglob("*.db"):
        with closing(sqlite3.connect(database)) as connection:
            connection.executescript("PRAGMA wal_checkpoint(TRUNCATE); VACUUM")
    for folder in ("inbox", "reports", ".prefect/ui"):
        shutil.rmtree(workspace / folder)

    def kept(member):
        member.uname = member.gname = ""
        return None if member.name.endswith((".png", ".log", ".lock")) else member

    with tarfile.open(archive, "w:xz") as tar:
        tar.add(workspace, "workspace", filter=kept)


def outputs():
    for name, text in interface.INPUTS.items():
        Path(name).write_text(text)
    found = {}
    for command in interface.COMMANDS:
        done = subprocess.run(
            [sys.executable, "-m", "tmaflow", *command.split(), "--json"], capture_output=True
        )
        found[command] = {"status": done.returncode, "keys": sorted(interface.keys(json.loads(done.stdout)))}
    columns = {name: Path(name).read_text().partition("\n")[0].split(",") for name in interface.WRITTEN}
    return {"commands": found, "columns": columns}


def main(release, folder):
    here, workspace = Path(__file__).resolve().parent, Path(folder, "workspace")
    workspace.mkdir(parents=True)
    os.chdir(folder)
    os.environ["TMAFLOW_WORKSPACE"] = str(workspace)
    make_workspace(workspace)
    pack(workspace, here / f"workspace-{release}.tar.xz")
    record = {"library": interface.library(), "command_line": interface.command_line(), **outputs()}
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(one)}" for name, one in sorted(entries.items()))
        + "\n }"
        for part, entries in record.items()
    )
    (here / f"interface-{release}.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
