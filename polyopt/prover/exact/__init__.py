"""Identities whose residual vanishes exactly, as variables without a finite range demand."""

from polyopt.prover.exact.search import decompose

__all__ = ["decompose"]
