"""Sizes the next round of order 1: how large its cliques are, and which hubs get their cuts."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from polyopt.search.moments.cliques import CAPS, STAR_CAP, CliqueChoice
from polyopt.search.moments.hubs import Hubs, proving_seconds, stars_of
from polyopt.sparsity.capped import Capped

_CLIQUES_SHARE = 0.35  # of a round, for larger cliques everywhere, while some hubs lack their cuts
_FEWER = 1.5  # from one count of hubs that is tried to the next


class Round(NamedTuple):
    """``cap`` is infinite for whole cliques. ``hubs`` get their cuts in this round."""

    cap: float
    capped: Capped
    hubs: Sequence[int]


def plan_round(
    choice: CliqueChoice, hubs: Hubs, known: Collection[int], lacking: Sequence[int], seconds: float
) -> Round:
    """Spend so many seconds beyond the floor. ``lacking`` has the most promising hubs first."""
    if not lacking:
        cap, capped = choice.largest(seconds, CAPS[1], stars_of(hubs, known))
        return Round(math.inf if capped.is_whole else cap, capped, ())
    cap, capped = choice.largest(_CLIQUES_SHARE * seconds, CAPS[2])
    cap = STAR_CAP if capped.is_whole else min(cap, STAR_CAP)
    while True:
        left = seconds - proving_seconds(hubs, lacking)
        if left > 0 or not lacking:
            capped = choice.cliques(cap, stars_of(hubs, [*known, *lacking]))
            if choice.seconds(capped) <= left or not lacking:
                return Round(math.inf if capped.is_whole else cap, capped, lacking)
        lacking = lacking[: int(len(lacking) / _FEWER)]
