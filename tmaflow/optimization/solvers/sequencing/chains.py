"""Chains of flights that some best schedule lands in order, so that a search need only choose the chain.

Two flights that need the same gaps and cost the same can swap their landings. If one is due first, and must
land first, the swap that puts it first loses nothing (Briskorn and Stolletz, J. Scheduling 17, 2014).
"""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

_EASED_SHARE = 0.25
"""A deadline may move by this share of its window to keep a chain whole. That only relaxes the problem."""


@dataclass(slots=True)
class Link:
    """A flight that lands from `release` to `deadline`. It can swap with others of its `kind`, if it has one.

    It goes before those of them that have none of its `marks` lower.
    """

    kind: Hashable
    release: float
    deadline: float
    marks: tuple[float, ...] = ()
    leaders: Collection[int] = ()


def chain_up(links: Sequence[Link], *, eases: bool = True) -> list[list[int]]:
    """Cover `links` with few chains that keep their order. If it `eases` deadlines, it does so in place."""
    chains: list[list[int]] = []
    for number, link in enumerate(links):
        ahead = [c for c in chains if c[-1] in link.leaders or _swaps_ahead(links[c[-1]], link, eases)]
        if ahead:
            chain = max(ahead, key=lambda chain: chain[-1])
            if chain[-1] not in link.leaders:
                link.deadline = max(link.deadline, links[chain[-1]].deadline)
        else:
            chain = next((c for c in chains if links[c[-1]].deadline < link.release), [])
        if not chain:
            chains.append(chain)
        chain.append(number)
    return chains


def _swaps_ahead(one: Link, other: Link, eases: bool) -> bool:
    return (
        one.kind == other.kind
        and one.kind is not None
        and one.release <= other.release
        and one.deadline <= other.deadline + eases * _EASED_SHARE * max(other.deadline - other.release, 0.0)
        and all(mine <= theirs for mine, theirs in zip(one.marks, other.marks, strict=True))
    )
