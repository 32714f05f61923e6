"""A Prefect server on loopback that lives as long as its parent keeps its standard input open.

Usage: python -m tmaflow.flows.server_process (scratch | lasting) PORT
It prints its address at once, so that the parent can get on with its own imports.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
from pathlib import Path

from tmaflow.errors import InputError
from tmaflow.gate import Gate, address_of, listening, new_secret


def _listen(preferred_port: int) -> socket.socket:
    try:
        return listening(preferred_port)
    except InputError:
        return listening(0)


def _exit_with_parent() -> None:
    """Committed transactions survive an abrupt exit, and an orderly one can hang in Prefect's services."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _create_tables() -> None:
    """Half the start-up goes on replaying migrations, which a database used once does not need."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    engine = await database.engine()
    async with engine.begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:  # Prefect declares some of them twice.
                await connection.execute(CreateIndex(index, if_not_exists=True))


async def _migrate() -> None:
    """A first migration that was cut short leaves tables that the next would trip over."""
    from prefect.server.database import provide_database_interface

    unfinished = Path("unfinished")
    if unfinished.exists() or not Path("prefect.db").exists():
        unfinished.touch()
        for path in [*Path().glob("prefect.db*"), Path("memo_store.toml")]:
            path.unlink(missing_ok=True)
    await provide_database_interface().create_db()
    unfinished.unlink(missing_ok=True)


async def _serve(listener: socket.socket, secret: str, *, scratch: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    await (_create_tables() if scratch else _migrate())
    app = Gate(create_app(ephemeral=scratch, final=True), listener.getsockname()[1], secret)
    gc.freeze()
    gc.enable()
    await uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="on")).serve([listener])


def main(kind: str, preferred_port: str) -> None:
    listener = _listen(int(preferred_port))
    secret = new_secret()
    print(address_of(listener.getsockname()[1], secret), flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    os.environ["PREFECT_UI_API_URL"] = "/api"
    gc.disable()  # Imports make many objects and no garbage.
    asyncio.run(_serve(listener, secret, scratch=kind == "scratch"))


if __name__ == "__main__":
    main(*sys.argv[1:])
