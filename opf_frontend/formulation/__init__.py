"""From a network to a polynomial program, and from a point back to a dispatch and prices.

Bus ``k`` of the network is the complex variable ``k``, save behind a tie. Every constraint is a
Hermitian form in the voltages plus terms in real variables, so the problem does not change when all
phases turn. Each number is exact, or its constraint carries a bound on what the rounding changed.
"""

from opf_frontend.formulation.model import Formulation, formulate

__all__ = ["Formulation", "formulate"]
