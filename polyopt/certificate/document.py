"""The certificate: a problem, a claim about it, and the tree of proofs behind the claim."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from polyopt.certificate.curve import Curve
from polyopt.certificate.expansion import require
from polyopt.certificate.proof import approximately
from polyopt.certificate.tree import (
    Node,
    check_tree,
    deciding_proof,
    flatten,
    strength,
    under_cutoff,
)
from polyopt.certificate.witness import Witness
from polyopt.errors import InputError, VerificationError
from polyopt.problem.program import Problem


class Certificate:
    """An exact proof of a bound on a problem's objective, or of its infeasibility.

    ``bound`` is the claim: a lower bound on a minimum, an upper bound on a maximum, or ``None``
    for infeasibility. With a ``cutoff`` on the cost, the tree covers only the points that cost no
    more, and the claim is no stronger than the cutoff. ``metadata`` is plain JSON data for front
    ends, on which no proof rests. A ``witness`` proves that a feasible point exists, and encloses
    its objective. A ``curve`` proves in place of the tree that the problem is unbounded, and
    ``bound`` is then infinite. Building or loading a certificate checks no proof: call `verify`.
    """

    def __init__(
        self,
        problem: Problem,
        root: Node,
        cutoff: Fraction | float | None = None,
        *,
        metadata: Mapping[str, Any] | None = None,
        witness: Witness | None = None,
        curve: Curve | None = None,
    ) -> None:
        self.problem = problem
        self.witness, self.curve = witness, curve
        self.root = root
        self.cutoff = None if cutoff is None else Fraction(cutoff)
        self.metadata: dict[str, Any] = dict(metadata or {})
        least = self._least_cost()
        self.bound: Any  # a Fraction, None, or with a curve an infinite float
        if curve is not None:
            self.bound = -self._sign * math.inf
        elif least == -math.inf:
            raise InputError("the certificate leaves a case without any bound")
        else:
            self.bound = None if least == math.inf else self._sign * Fraction(least)

    @property
    def enclosure(self) -> tuple[Fraction, Fraction] | None:
        """The two numbers between which the optimum lies; ``None`` without a witness."""
        if self.witness is None or not isinstance(self.bound, Fraction):
            return None
        if self.problem.sense == "min":
            return self.bound, self.witness.upper
        return self.witness.lower, self.bound

    @property
    def _sign(self) -> int:
        return 1 if self.problem.sense == "min" else -1

    def _least_cost(self) -> Fraction | float:
        least = strength(deciding_proof(flatten(self.root)))
        return least if self.cutoff is None else min(least, self.cutoff)

    def verify(self, problem: Problem | None = None) -> bool:
        """Return ``True`` if the claim is proven; otherwise raise `VerificationError`.

        Given a problem, check the claim about that one, and ignore the problem held here.
        """
        problem = self.problem if problem is None else problem
        same_sense = problem.sense == self.problem.sense
        require(same_sense, f"the certificate is for a {self.problem.sense}imization")
        held, given = len(self.problem.variables), len(problem.variables)
        require(held == given, f"the certificate is for {held} variables; the problem has {given}")
        least = self._least_cost()
        if self.curve is not None:
            self.curve.check(problem)
        if self.bound is None:
            require(least == math.inf, "infeasibility is claimed, but the proofs give only a bound")
        else:
            require(
                self._sign * self.bound <= least,
                f"the claimed bound {approximately(self.bound)} is stronger than the proofs give",
            )
        check_tree(flatten(self.root), under_cutoff(problem, self.cutoff))
        if self.witness is not None:
            try:
                self.witness.check(problem)
            except VerificationError as error:
                raise VerificationError(f"the feasible point is not proven: {error}") from None
        return True

    def __repr__(self) -> str:
        if self.bound is None:
            return "<Certificate: infeasible>"
        if self.curve is not None:
            return "<Certificate: unbounded>"
        relation = ">=" if self._sign > 0 else "<="
        return f"<Certificate: objective {relation} {approximately(self.bound)}>"
