"""What `diagnose` returns.

The multipliers are those of the Dual OPF for powers and voltages in per unit, divided by the base
power, so that ``lam`` and ``gamma`` are in $/MWh and $/MVArh for the cost objective.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from opf_frontend.result import Result

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, slots=True)
class BusDiagnosis:
    """The multipliers of active power, reactive power and ``|V|^2`` at a bus.

    ``mismatch`` (MVA) separates the injection that W claims from that of the voltages taken from W.
    """

    id: int
    lam: float
    gamma: float
    mu: float
    mismatch: float


@dataclass(frozen=True, slots=True)
class BranchDiagnosis:
    """The multipliers of a branch's limits, and how far W is from real voltages on it.

    ``lam_from`` and ``lam_to`` belong to the active limits and ``mu`` to the voltage difference.
    ``r_from`` and ``r_to`` are the paper's ``(2 r^2, 2 r^3)``: the weights that the MVA limits put
    on P and Q. ``margin`` is the left side of inequality (19). ``rank_defect`` is
    ``1 - |W_ft|^2 / (W_ff W_tt)``. ``mismatch`` (MVA) is that of the flow, at the worse end.
    """

    row: int
    from_bus: int
    to_bus: int
    lam_from: float
    lam_to: float
    mu: float
    r_from: tuple[float, float]
    r_to: tuple[float, float]
    margin: float
    rank_defect: float
    mismatch: float


@dataclass(frozen=True)
class Conditions:
    """The paper's conditions under which a zero gap is expected. None of them is necessary.

    ``resistive_parts`` counts the parts of the graph of Re Y, and should equal ``islands``. The
    other fields list the bus ids and branch rows where a condition fails.
    """

    islands: int
    resistive_parts: int
    negative_lam: tuple[int, ...]
    negative_gamma: tuple[int, ...]
    failing_19: tuple[int, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagnosis:
    """The order-1 ``result`` with its dual analysis, which is numerical and empty without a bound.

    ``matrix`` is A as a Hermitian matrix; the paper's real one is ``[[Re, -Im], [Im, Re]]``.
    ``eigenvalues`` and ``psi`` refer to the real one, where each eigenvalue occurs twice. Those up
    to ``zero_threshold`` count as zero. ``w`` holds the entries of W = V V^H that the sparse
    relaxation has. ``voltages_from_a`` is ``None`` unless ``psi`` is 2 on each island.
    """

    result: Result
    psi: int | None = None
    eigenvalues: tuple[float, ...] = ()
    zero_threshold: float | None = None
    conditions: Conditions | None = None
    buses: tuple[BusDiagnosis, ...] = field(default=(), repr=False)
    branches: tuple[BranchDiagnosis, ...] = field(default=(), repr=False)
    matrix: csr_array | None = field(default=None, repr=False)
    w: csr_array | None = field(default=None, repr=False)
    voltages_from_a: np.ndarray | None = field(default=None, repr=False)
    voltages_from_w: np.ndarray | None = field(default=None, repr=False)

    @property
    def exact(self) -> bool:
        """Whether order 1 settles the case: by a dispatch within the gap, or by infeasibility."""
        return self.result.status in ("optimal", "infeasible")

    def as_json(self) -> dict[str, Any]:
        """Return what ``opf diagnose --json`` prints: the result, and the rest in ``diagnosis``."""
        analysis = {
            **{name: getattr(self, name) for name in ("exact", "psi", "zero_threshold")},
            "eigenvalues": list(self.eigenvalues),
            "conditions": self.conditions and asdict(self.conditions),
            "buses": [asdict(bus) for bus in self.buses],
            "branches": [asdict(branch) for branch in self.branches],
            "voltages_from_a": _polar(self.voltages_from_a),
            "voltages_from_w": _polar(self.voltages_from_w),
        }
        return {**self.result.as_json(), "diagnosis": analysis}


def _polar(voltages: np.ndarray | None) -> list[dict[str, float]] | None:
    if voltages is None:
        return None
    return [{"vm": float(abs(v)), "va": float(np.angle(v, deg=True))} for v in voltages]
