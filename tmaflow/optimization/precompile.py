"""Run as a module, it compiles the searches now, and not when a list first needs one."""

from tmaflow.optimization.solvers.dispatch import SEQUENCING
from tmaflow.optimization.solvers.runway import cooling
from tmaflow.optimization.solvers.search import prover


def precompile() -> None:
    SEQUENCING.load()
    prover.JIT.load()
    cooling.JIT.load()


if __name__ == "__main__":
    precompile()
