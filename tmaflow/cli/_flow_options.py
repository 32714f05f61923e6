"""Options of the commands that run flows."""

from typing import Annotated

import typer

DaskOption = Annotated[
    str | None,
    typer.Option(
        "--dask", metavar="ADDRESS", help="Spread the work over the Dask scheduler at this address."
    ),
]
