"""The three disturbances: on legs, on holds, and on what the controller observes."""

from dataclasses import dataclass
from hashlib import blake2b

from tmaflow.errors import InputError

BLIND_S = 30.0
"""An aircraft that flies to a target time cannot correct what happens in this last stretch before it."""


@dataclass(frozen=True)
class Disturbances:
    """Factors 1 + x, with x uniform in [-noise, noise].

    A factor is a hash of the seed, the flight and the place, not the next number of a stream. So every
    method meets the same disturbances, whatever it decides and in whatever order it asks.
    """

    noise: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.noise < 1:
            raise InputError(
                f"The noise is {self.noise:g}. Give a fraction from 0 to below 1, such as 0.1 for 10%."
            )

    def on_leg(self, flight: str, start: str, end: str) -> float:
        return self._factor("leg", flight, start, end)

    def on_hold(self, flight: str, fix: str) -> float:
        return self._factor("hold", flight, fix)

    def on_observation(self, flight: str, since_start_s: float) -> float:
        return self._factor("observation", flight, f"{since_start_s:.3f}")

    def _factor(self, *key: str) -> float:
        digest = blake2b("\0".join((str(self.seed), *key)).encode(), digest_size=8).digest()
        return 1 + self.noise * (2 * int.from_bytes(digest) / 2**64 - 1)
