"""The public certificate: it is saved to files, and shown in SymPy."""

from __future__ import annotations

import gzip
from os import PathLike, fspath
from typing import Any, Self

from polyopt.certificate import document, reader, writer
from polyopt.certificate.tree import flatten, under_cutoff
from polyopt.files import read_bytes, write_atomic
from polyopt.modelling.problem import Problem
from polyopt.modelling.public import Public


class Certificate(document.Certificate, Public):
    __doc__ = document.Certificate.__doc__
    problem: Problem

    @classmethod
    def of(cls, inner: Any) -> Self:
        outer = super().of(inner)
        outer.problem = Problem.of(outer.problem)
        return outer

    def save(self, path: str | PathLike[str]) -> None:
        """Write the certificate as JSON, compressed if the name ends in ``.gz``."""
        content = writer.encode(self)
        if fspath(path).lower().endswith(".gz"):
            content = gzip.compress(content, compresslevel=4, mtime=0)
        write_atomic(path, content)

    @staticmethod
    def load(path: str | PathLike[str]) -> Certificate:
        """Read a certificate, compressed or not. A malformed file raises `InputError`."""
        content = read_bytes(path, max_bytes=reader.MAX_BYTES)
        return Certificate.of(reader.decode(content, fspath(path)))

    def as_sympy(self, *, every: bool = False) -> Any:
        """Return the identity behind the bound, as a SymPy equation whose sides expand alike.

        The left side is ``cost - bound``, or -1 for infeasibility. On the right, each summand is
        nonnegative on the feasible set; the last, a small remainder, by the variables' ranges.
        Of several cases this shows the weakest. With ``every``, return the list of all the
        identities, those of lemmas included.
        """
        from polyopt.modelling.identity import identities

        found = identities(flatten(self.root), under_cutoff(self.problem, self.cutoff), every)
        return found if every else found[0]
