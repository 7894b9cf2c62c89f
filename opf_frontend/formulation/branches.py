"""The limits of branches, and the angles between reference buses."""

import cmath
import math
from collections.abc import Container
from fractions import Fraction

from opf_frontend.formulation.circuit import Circuit
from opf_frontend.formulation.draft import Draft
from opf_frontend.formulation.forms import Form
from opf_frontend.formulation.phasors import Phasors, Terminal
from opf_frontend.network import Branch, Bus, Network
from opf_frontend.network.angles import references, sector_of
from opf_frontend.network.decimals import exact, exact_limit
from polyopt import Polynomial


def add_flow_limits(
    draft: Draft, network: Network, circuit: Circuit, tapped: Container[int]
) -> None:
    """Add the limits on power, current and voltage difference. ``tapped`` rows have free ratios."""
    index, phasors = network.bus_index, circuit.phasors
    for branch, ends in zip(network.branches, circuit.terminals, strict=True):
        f, t, row = index[branch.from_bus], index[branch.to_bus], branch.row
        if branch.dv_max_pu < math.inf:
            drop = phasors.voltage(f) - phasors.voltage(t)
            room = exact(branch.dv_max_pu) ** 2 - drop * drop.conjugate()
            draft.require_nonnegative(room, f"dv_max[{row}]")
        for side, end, rating in zip(("from", "to"), ends, branch.end_ratings, strict=True):
            if rating < math.inf:
                outer = phasors.product(f, f) if side == "from" and row in tapped else None
                _limit_end(draft, branch, end, f"{side}[{row}]", rating, outer)


def _limit_end(
    draft: Draft, branch: Branch, end: Terminal, place: str, rating: float, outer: Polynomial | None
) -> None:
    """``outer`` is the squared voltage of the bus, if a free ratio lies between it and ``end``."""

    def rated(limit: float) -> Fraction:
        return exact(limit) if rating == 1 else exact(limit) * exact(rating)

    p, q, error = end.p.polynomial, end.q.polynomial, max(end.p.error, end.q.error)
    if branch.s_max_pu < math.inf:
        radius = Polynomial.constant(rated(branch.s_max_pu))
        draft.require_within(radius, (p, q), f"s_max_{place}", error)
    if branch.p_max_pu < math.inf:
        draft.require_nonnegative(rated(branch.p_max_pu) - p, f"p_max_{place}", error)
        draft.require_nonnegative(rated(branch.p_max_pu) + p, f"p_min_{place}", error)
    if branch.i_max_pu < math.inf and outer is not None:
        half = rated(branch.i_max_pu) / 2  # |S| <= limit |V|, as a cone
        draft.require_within(
            (outer + 1) * half, (p, q, (outer - 1) * half), f"i_max_{place}", error
        )
    elif branch.i_max_pu < math.inf:
        current = end.current_squared()
        room = rated(branch.i_max_pu) ** 2 - current.polynomial
        draft.require_nonnegative(room, f"i_max_{place}", current.error)


def add_angle_limits(
    draft: Draft, network: Network, phasors: Phasors, moving: Container[int], restrict: bool
) -> tuple[int, ...]:
    """Add the angle limits that are convex sectors, and return the rows of the others.

    With ``restrict`` each of those becomes a half plane inside its sector. That loses feasible
    points, so it serves to find a dispatch and never to prove a bound. ``moving`` holds the rows
    whose ratio or shift is free.
    """
    index, seen, wide = network.bus_index, set(), []
    for branch in network.branches:
        limits = _exact_sector(branch.angle_min_deg, branch.angle_max_deg)
        if limits is None:
            continue
        f, t, (low, high) = index[branch.from_bus], index[branch.to_bus], limits
        width = high - low
        has_low, has_high = True, width != 180
        if width > 180:
            least, most = -math.inf, math.inf
            if branch.row not in moving:
                least, most = _reachable(branch, network.buses[f], network.buses[t])
            has_low, has_high = least < low, most > high
            one_piece = high - 360 < least and most < low + 360
            if not one_piece or min(most - least, most - low, high - least) > 180:
                wide.append(branch.row)
                low = min(max(low, exact(branch.shift_deg) - 90), high - 180)
                has_low, has_high = restrict, False
        if (key := (f, t, low, high, has_low, has_high)) in seen:
            continue
        seen.add(key)
        if not width:
            _fix_angle(draft, phasors, f, t, low, f"angle[{branch.row}]")
            continue
        if has_low:
            _require(draft, phasors.cosine(f, t, low + 90), f"angle_min[{branch.row}]")
        if has_high:
            _require(draft, phasors.cosine(f, t, high - 90), f"angle_max[{branch.row}]")
    return tuple(wide)


def _exact_sector(low: float, high: float) -> tuple[Fraction, Fraction] | None:
    limits = sector_of(exact_limit(low), exact_limit(high))
    return limits and (Fraction(limits[0]), Fraction(limits[1]))


def add_references(draft: Draft, network: Network, phasors: Phasors) -> None:
    """Fix the angles between the reference buses of each island."""
    for first, *others in references(network):
        for k in others:
            bus, root = network.buses[k], network.buses[first]
            lead = exact(bus.reference_deg) - exact(root.reference_deg)
            _fix_angle(draft, phasors, k, first, lead, f"reference[{bus.id}]")


def _require(draft: Draft, form: Form, name: str) -> None:
    draft.require_nonnegative(form.polynomial, name, form.error)


def _fix_angle(
    draft: Draft, phasors: Phasors, i: int, j: int, degrees: Fraction, name: str
) -> None:
    sine = phasors.cosine(i, j, degrees + 90)
    draft.require_zero(sine.polynomial, name, sine.error)
    _require(draft, phasors.cosine(i, j, degrees), f"same_side_{name}")


def _reachable(branch: Branch, start: Bus, end: Bus) -> tuple[float, float]:
    """Return a range of angle differences outside which the branch would be overloaded.

    With a = |Yff V_from|, b = |Yft V_to| and the angle d away from their cancelling,
    ``|I_from|^2 >= 4 a b sin(d / 2)^2``. The margin of 0.01 degrees covers all rounding, as long as
    Yff is not the small rest of a series admittance and a shunt that cancel.
    """
    yff, yft, _, _ = branch.admittances()
    product = abs(yff * yft) * start.vmin_pu * end.vmin_pu
    if product > 0 and abs(yff) * branch.tap > 1e-3 * abs(yft):
        current = min(branch.i_max_pu, branch.s_max_pu / start.vmin_pu) * branch.end_ratings[0]
        if (sine := current / (2 * math.sqrt(product))) < 1:
            centre, spread = (
                math.degrees(cmath.phase(-yft / yff)),
                math.degrees(2 * math.asin(sine)),
            )
            return centre - spread - 0.01, centre + spread + 0.01
    return -math.inf, math.inf
