"""The choices that turn a network into one optimization problem."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Literal

from opf_frontend.network import Cost, Generator, Network, PolynomialCost
from opf_frontend.network.decimals import exact, product
from opf_frontend.network.dispatch import Dispatch, total_cost
from opf_frontend.network.settings import CONTROLS
from opf_frontend.network.tables import GenColumn
from polyopt import InputError
from polyopt.files import read_text

_UNITS = {"cost": "$/h", "loss": "MW", "plan": "MW^2", "shed": "MW", "loadability": "x load"}
_LOAD_NOTES = {
    "shed": "The objective is the load to drop, in MW. Each load keeps its power factor.",
    "loadability": "The objective is the largest factor on all loads.",
}
OBJECTIVES = tuple(_UNITS)
FORMS = ("complex", "josz")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords that `formulate`, `certify`, `verify`, `check` and `diagnose` share.

    ``objective`` is the generation cost ($/h), the loss (generation less load, MW), or the sum of
    squared deviations (MW^2) from ``plan``, which maps generator rows to MW and defaults to the
    outputs stored in the case. ``"shed"`` is the load to drop (MW), and ``"loadability"`` the
    factor on all loads, whose negative is minimized. ``oversatisfaction`` lets any bus take more
    active and reactive power than its load. ``added_resistance`` (per unit) goes on each branch
    that has none. ``form`` chooses the polynomials and leaves the optimum as it is. ``controls``
    names the kinds that are free, and ``secure`` the outages to survive: each a list, or text with
    commas. ``secure`` may also be the path of a file with such text.
    """

    objective: Literal["cost", "loss", "plan", "shed", "loadability"] = "cost"
    plan: Mapping[int, float] | None = None
    oversatisfaction: bool = False
    added_resistance: float = 0.0
    form: Literal["complex", "josz"] = "complex"
    controls: tuple[str, ...] = ()
    secure: tuple[str, ...] = ()

    @staticmethod
    def of(network: Network, keywords: Mapping[str, Any]) -> Options:
        """Return the options that keywords give, by default with the network's own objective."""
        _require_network(network)
        return Options(
            **{**keywords, "objective": keywords.get("objective") or network.default_objective}
        )

    def __post_init__(self) -> None:
        for name, choices in (("objective", OBJECTIVES), ("form", FORMS)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        if not _is_finite(self.added_resistance) or self.added_resistance < 0:
            raise InputError(f"added_resistance must be 0 or more, not {self.added_resistance!r}")
        kinds = {word.lower() for word in _words("controls", self.controls)}
        if unknown := sorted(kinds - {*CONTROLS}):
            raise InputError(f"controls must be among {', '.join(CONTROLS)}, not {unknown[0]!r}")
        object.__setattr__(self, "controls", tuple(kind for kind in CONTROLS if kind in kinds))
        object.__setattr__(self, "secure", _outage_words(self.secure))
        if self.form == "josz" and (self.controls or self.secure):
            raise InputError("controls and outages need form='complex'")
        if self.plan is None:
            return
        if self.objective != "plan":
            raise InputError(f"a plan needs the objective 'plan', not {self.objective!r}")
        if not isinstance(self.plan, Mapping) or not self.plan:
            raise InputError("plan must map at least one generator row to its output in MW")
        for row, output in self.plan.items():
            if not _is_finite(output):
                raise InputError(f"the plan gives gen row {row} the output {output!r}")

    @property
    def unit(self) -> str:
        """The unit of the objective."""
        return _UNITS[self.objective]

    @property
    def moves_loads(self) -> bool:
        return self.objective in _LOAD_NOTES

    def applied_to(self, network: Network) -> Network:
        """Return the network with these resistances, and costs that add up to the objective.

        For the loss they add up to the generation; `offset` is the rest.
        """
        _require_network(network)
        notes = []
        if self.objective == "cost":
            network.require_costs()
        else:
            costs, note = self._costs(network)
            notes.append(note)
            network = replace(
                network,
                generators=[_priced(unit, costs.get(unit.row)) for unit in network.generators],
                dc_lines=[replace(line, cost=None) for line in network.dc_lines],
            )
        if self.added_resistance and (count := sum(b.r_pu == 0 for b in network.branches)):
            r = float(self.added_resistance)
            branches = [b if b.r_pu else replace(b, r_pu=r) for b in network.branches]
            network = replace(network, branches=branches)
            notes.append(f"The network was changed: {count} lossless branches got r = {r:g} p.u.")
        if self.oversatisfaction:
            notes.append("The model was changed: any bus may take more power than its load.")
        for note in notes:
            network = network.with_note(note)
        return network

    def offset(self, network: Network) -> Fraction:
        """Return the constant that the objective adds to the costs of `applied_to`."""
        if self.objective != "loss":
            return Fraction(0)
        return -exact(network.base_mva) * sum(exact(bus.pd_pu) for bus in network.buses)

    def value(self, network: Network, dispatch: Dispatch) -> float:
        """Return the objective of a dispatch, on the network that `applied_to` gave."""
        factors = dispatch.load_factors.tolist() or [1.0] * len(network.buses)
        if self.objective == "loadability":
            return 0.0 - factors[0]
        if self.objective == "shed":
            shed = (bus.pd_pu * (1 - k) for bus, k in zip(network.buses, factors, strict=True))
            return network.base_mva * math.fsum(shed)
        return total_cost(network, dispatch) + float(self.offset(network))

    def _costs(self, network: Network) -> tuple[dict[int, Cost], str]:
        rows = [unit.row for unit in network.generators]
        if self.objective == "loadability" and not any(b.pd_pu or b.qd_pu for b in network.buses):
            raise InputError(f"{network.name} has no load, so it has no loadability")
        if self.moves_loads:
            return {}, _LOAD_NOTES[self.objective]
        if self.objective == "loss":
            note = "The objective is the loss: generation less load, in MW."
            return dict.fromkeys(rows, PolynomialCost(linear=1.0)), note
        plan = self.plan
        if plan is None:
            network.stored_dispatch()  # It says what is missing, if anything is.
            assert network._tables is not None
            plan = {row: float(network._tables.gen[row - 1, GenColumn.PG]) for row in rows}
        if unknown := set(plan) - set(rows):
            raise InputError(f"the plan names gen row {unknown.pop()!r}, which is not in service")
        costs: dict[int, Cost] = {
            row: PolynomialCost(constant=product(mw, mw), linear=product(-2, mw), quadratic=1.0)
            for row, mw in plan.items()
        }
        source = "the outputs stored in the case" if self.plan is None else "a given plan"
        return costs, f"The objective is the squared deviation from {source}, in MW^2."


def _priced(unit: Generator, cost: Cost | None) -> Generator:
    return replace(unit, cost=cost, reactive_cost=None)


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _require_network(network: object) -> None:
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, not {network!r:.60}; see opf_frontend.load")


def _words(name: str, value: Any) -> tuple[str, ...]:
    """Split text at commas, semicolons and line ends. A comment starts at # or %."""
    if value is None:
        return ()
    entries = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if any(isinstance(x, bool) or not isinstance(x, str | Integral) for x in entries):
        raise InputError(f"{name} takes text or a list, not {value!r:.60}")
    text = re.sub(r"[#%].*", "", "\n".join(map(str, entries)))
    return tuple(filter(None, map(str.strip, re.split(r"[,;\n]", text))))


def _outage_words(value: Any) -> tuple[str, ...]:
    if not (isinstance(value, os.PathLike) or isinstance(value, str) and os.path.isfile(value)):
        return _words("secure", value)
    if not (words := _words("secure", read_text(value))):
        raise InputError(f"{value}: the file lists no outage")
    return words
