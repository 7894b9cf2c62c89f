"""`verify`: check a certificate against polynomials rebuilt from the network. No solver loads."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Any

import numpy as np

from opf_frontend.certification.comparison import SAME, differences
from opf_frontend.formulation.model import Formulation, build
from opf_frontend.network import Network
from opf_frontend.network.angles import difference_deg, sector
from opf_frontend.network.outages import Outage, outages_of
from opf_frontend.options import FORMS, Options
from opf_frontend.result import factor_of
from opf_frontend.text import directed
from polyopt import Certificate, InputError, VerificationError, outward

# Of the record in a certificate's metadata. Version 1 was about coefficients rounded to doubles.
_VERSION = 2
_NOUNS = {
    "cost": "a cost",
    "loss": "a loss",
    "plan": "a squared deviation from the plan",
    "shed": "a dropped load",
}
_ROUNDED = (
    "This claim holds only for the rounded network, whose coefficients the certificate stores: "
    f"they are the case's to within {SAME:g} of the largest in each constraint. Certify the case "
    "again for a claim about its own decimals."
)
# In per unit and in radians: far more than a voltage or an angle loses in doubles.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Claim:
    """What a certificate was found to prove. ``lower_bound`` is ``None`` for infeasibility.

    With ``point_proven``, a feasible dispatch exists whose objective is at most ``upper_bound``.
    For the loadability, the two bounds are on minus the factor, and the factor itself lies from
    ``loadability`` to ``loadability_bound``. ``rounded`` is set if the claim holds only for the
    network in doubles. ``problem`` says what was checked. ``notes`` name each option and change of
    the network on which the claim depends.
    """

    statement: str
    lower_bound: float | None
    notes: tuple[str, ...]
    upper_bound: float | None = None
    point_proven: bool = False
    rounded: bool = False
    loadability: float | None = None
    loadability_bound: float | None = None
    problem: str = ""

    def __str__(self) -> str:
        return "\n".join(filter(None, [self.statement, self.problem, *self.notes]))


def verify(
    network: Network, certificate: Certificate | str | os.PathLike[str], **options: Any
) -> Claim:
    """Return the claim that a certificate proves about a network, or raise `VerificationError`.

    The keywords are those of `Options`, and must be the ones that the certificate was made with.
    Only what changes no claim is taken from the certificate: the ``form``, and which of the
    outages it needs.
    """
    if isinstance(certificate, str | os.PathLike):
        certificate = Certificate.load(certificate)
    if not isinstance(certificate, Certificate):
        raise InputError(f"expected a certificate or its path, not {certificate!r:.60}")
    origin = certificate.metadata.get("opf")
    origin = origin if isinstance(origin, dict) else {}
    chosen = Options.of(network, options)
    if origin.get("form") in FORMS and not (chosen.controls or chosen.secure):
        chosen = replace(chosen, form=origin["form"])
    outages = _modelled(origin, outages_of(network, chosen.secure))
    model = build(network, chosen, outages=outages, ties=origin.get("ties") is not False)
    try:
        _require_same(certificate, model, origin)
        certificate.verify(model.problem)
    except VerificationError:
        has_errors = any(getattr(c, "error", 0) for c in certificate.problem.constraints)
        if origin.get("version", 1) != 1 or has_errors:
            raise
        model = build(network, chosen, outages=outages, ties=False, rounded=True)
        _require_same(certificate, model, origin)
        certificate.verify()
        return _claim(certificate, model, is_stored=True)
    return _claim(certificate, model, is_stored=False)


def _modelled(origin: dict[str, Any], asked: tuple[Outage, ...]) -> tuple[Outage, ...]:
    """A bound under some of the outages holds under all, so the certificate may choose."""
    names, known = origin.get("outages"), {outage.name: outage for outage in asked}
    if not isinstance(names, list):
        return asked
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise VerificationError(
                f"the certificate was made for other options: it needs the outage {name!r:.60}"
            )
    return tuple(known[name] for name in dict.fromkeys(names))


def _require_same(certificate: Certificate, model: Formulation, origin: dict[str, Any]) -> None:
    if place := next(differences(certificate.problem, model.problem), None):
        said = {key: origin[key] for key in ("case", "options", "notes") if origin.get(key)}
        raise VerificationError(
            f"the certificate was made for another network or other options: {place}"
            + f". It describes itself as {json.dumps(said):.600}" * bool(said)
        )


def _claim(certificate: Certificate, model: Formulation, is_stored: bool) -> Claim:
    network, objective, low = model.network, model.options.objective, certificate.bound
    if not isinstance(low, Fraction | None):
        raise VerificationError("the certificate states no bound, and no infeasibility")
    high = None
    if low is not None and not is_stored and proves_dispatch(certificate, model):
        assert certificate.witness is not None
        high = certificate.witness.upper + model.cost_error
    lower = None if low is None else outward(low, "min")
    upper = None if high is None else outward(high, "max")
    source = "stored in the certificate, and compared with" if is_stored else "rebuilt from"
    return Claim(
        _statement(model, low, high),
        lower,
        (*model.notes, *[_ROUNDED] * is_stored),
        upper_bound=upper,
        point_proven=high is not None,
        rounded=is_stored or model.is_rounded,
        loadability=factor_of(upper, objective),
        loadability_bound=factor_of(lower, objective),
        problem=(
            f"The problem was {source} {network.name}: {len(network.buses)} buses, "
            f"{len(network.generators)} generators and {len(network.branches)} branches."
        ),
    )


def _statement(model: Formulation, low: Fraction | None, high: Fraction | None) -> str:
    name, options = model.network.name, model.options
    if low is None:
        return f"{name} has no feasible dispatch."
    if options.objective == "loadability":
        most = directed(-low, True)
        bound = f"No feasible dispatch of {name} carries more than {most} times its loads."
        ends = high is not None and f"the loadability lies in [{directed(-high, False)}, {most}]"
    else:
        least, noun, unit = directed(low, False), _NOUNS[options.objective], options.unit
        bound = f"Every feasible dispatch of {name} has {noun} of at least {least} {unit}."
        ends = high is not None and f"the optimum lies in [{least}, {directed(high, True)}] {unit}"
    if not ends:
        return f"{bound}\nThe certificate does not show that a feasible dispatch exists."
    return f"{bound}\nA feasible dispatch exists, and {ends}."


def proves_dispatch(certificate: Certificate, model: Formulation) -> bool:
    """Say whether a checked witness also meets what its problem leaves out."""
    witness = certificate.witness
    if witness is None or len(model.outages) < len(outages_of(model.network, model.options.secure)):
        return False
    if not model.omitted_angle_limits:
        return True
    centre = model.complex_point([complex(x) for x in witness.centre])
    # A voltage is one variable, or behind a tie that plus currents times far less than 1.
    reach = 4 * float(max(witness.radii)) + _ROUNDING
    for member in model.members:
        network, voltages = member.state.network, member.state.voltages(centre[member.indices])
        for branch in network.branches:
            if branch.row in member.state.omitted and (limits := sector(branch)):
                start, end = (
                    voltages[network.bus_index[k]] for k in (branch.from_bus, branch.to_bus)
                )
                angle = difference_deg(start * np.conj(end), limits)
                room = math.radians(min(angle - limits[0], limits[1] - angle))
                # Moving a phasor by r turns it by at most pi r / |V|.
                if not room * min(abs(start), abs(end)) > 2 * math.pi * reach:
                    return False
    return True


def stamp(certificate: Certificate, model: Formulation) -> None:
    """Record how a certificate's problem was stated, and for what, to explain a later mismatch."""
    options, plain = model.options, Options()
    values = {entry.name: getattr(options, entry.name) for entry in fields(options)}
    changed = {name: str(value) for name, value in values.items() if value != getattr(plain, name)}
    changed.pop("form", None)
    certificate.metadata["opf"] = {
        "version": _VERSION,
        "case": model.network.name,
        "form": options.form,
        "ties": any(member.state.circuit.links for member in model.members),
        "outages": [outage.name for outage in model.outages],
        "options": changed,
        "notes": list(model.notes),
    }
