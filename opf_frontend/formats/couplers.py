"""Branches of no impedance whose buses have to stay apart."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from opf_frontend.formats.remarks import Remarks
from opf_frontend.network import Branch

# In per unit. The formulation gives a line this short a current of its own, and a transformer
# needs more to be solved.
_LINE_REACTANCE, _WINDING_REACTANCE = Fraction(1, 10**9), Fraction(1, 10**6)


def with_reactance(branch: Branch, is_line: bool, notes: Remarks, kind: type = Fraction) -> Branch:
    """The branch with a reactance, of this kind of number, that is too small to matter."""
    reactance: Any = kind(_LINE_REACTANCE if is_line else _WINDING_REACTANCE)
    notes.add(
        f"Branches of no impedance get a reactance of {float(reactance):g} p.u.: {{}}.",
        branch.name or f"branch row {branch.row}",
    )
    return replace(branch, x_pu=reactance)
