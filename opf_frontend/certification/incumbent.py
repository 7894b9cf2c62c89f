"""A dispatch, judged on the network's own equations and priced."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

import polyopt
from opf_frontend.formulation.model import Formulation
from opf_frontend.formulation.prices import LimitPrices
from opf_frontend.network import Network
from opf_frontend.network.dispatch import Dispatch
from opf_frontend.network.limits import Limit, Review, review
from opf_frontend.result import OutageState
from polyopt import InputError
from polyopt.runtime import without_collection


@dataclass(frozen=True)
class Incumbent:
    """A dispatch with its objective, its prices if known, and its check in all states."""

    dispatch: Dispatch
    value: float
    review: Review
    prices: np.ndarray | None = None
    outages: tuple[OutageState, ...] = field(default=(), kw_only=True)


@without_collection()
def assess(model: Formulation, dispatch: Dispatch) -> Incumbent:
    """Price and check a dispatch on the network's own equations."""
    spills = model.options.oversatisfaction
    seen = review(model.network, dispatch, spills)
    worst, broken, outages = seen.max_violation, list(seen.broken), []
    binding = {_datum(limit): limit for limit in seen.binding}
    for member in model.members:
        if member.outage is not None and (name := member.outage.name) in dispatch.after:
            seen = review(member.state.network, dispatch.after[name], spills)
            worst = max(worst, seen.max_violation)
            broken += [replace(limit, outage=name) for limit in seen.broken]
            for limit in seen.binding:
                binding.setdefault(_datum(limit), replace(limit, outage=name))
            outages.append(OutageState(name, True, seen.max_violation))
    value = model.options.value(model.network, dispatch)
    whole = Review(worst, tuple(broken), tuple(binding.values()))
    return Incumbent(dispatch, value, whole, outages=tuple(outages))


def _datum(limit: Limit) -> tuple[str, int, str]:
    return limit.part, limit.number, limit.kind


def incumbent_of(model: Formulation, answer: polyopt.Result) -> Incumbent | None:
    """Return the dispatch of the engine's best point."""
    if not answer.points:
        return None
    point = answer.points[0]
    best = assess(model, model.dispatch(point))
    return priced(model, best, point, answer.multipliers) if answer.multipliers else best


@without_collection()
def priced(
    model: Formulation, best: Incumbent, point: np.ndarray, multipliers: Mapping[str, float]
) -> Incumbent:
    """Add the prices of the loads, and of the limits that bind."""
    prices = LimitPrices(model, point, multipliers)
    binding = tuple(replace(limit, price=prices.of(limit)) for limit in best.review.binding)
    seen = replace(best.review, binding=binding)
    return replace(best, review=seen, prices=model.prices(point, multipliers))


def stored_dispatches(network: Network) -> list[Dispatch]:
    """Return the dispatch that the case stores, if there is one."""
    try:
        return [Dispatch.stored_in(network)]
    except InputError:
        return []  # Built or extended in Python.
