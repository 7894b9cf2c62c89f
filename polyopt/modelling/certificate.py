"""The public certificate: it is saved to files, and shown in SymPy."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from os import PathLike, fspath
from typing import Any, Self

from polyopt.certificate import document, reader, writer
from polyopt.certificate.tree import flatten, under_cutoff
from polyopt.files import opened, write_atomic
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
        write_atomic(path, _packed(content) if fspath(path).lower().endswith(".gz") else content)

    @staticmethod
    def load(path: str | PathLike[str]) -> Certificate:
        """Read a certificate, compressed or not. A malformed file raises `InputError`."""
        with opened(path) as file:
            return Certificate.of(reader.decode(file, fspath(path)))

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


def _packed(pieces: Iterable[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(4, wbits=16 + zlib.MAX_WBITS)  # with the header of gzip
    yield from map(packer.compress, pieces)
    yield packer.flush()
