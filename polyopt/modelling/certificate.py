"""The public certificate: it is saved to files, and shown in SymPy."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, Self

from polyopt.certificate import document, moments, reader, writer
from polyopt.errors import InputError
from polyopt.files import opened, write_atomic
from polyopt.modelling.problem import Problem
from polyopt.modelling.public import Public

if TYPE_CHECKING:
    from polyopt.modelling.identity import Identity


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
        _save(path, writer.encode(self))

    @staticmethod
    def load(path: str | PathLike[str]) -> Certificate:
        """Read a certificate, compressed or not. A malformed file raises `InputError`."""
        if not isinstance(found := load_any(path), Certificate):
            raise InputError(f"{fspath(path)} is about a moment problem; see MomentCertificate")
        return found

    def as_sympy(self, *, every: bool = False) -> Any:
        """Return the identity behind the bound, as a SymPy equation whose sides expand alike.

        The left side is ``cost - bound``, or -1 for infeasibility. On the right, each summand is
        nonnegative on the feasible set; the last, a small remainder, by the variables' ranges.
        Of several cases this shows the weakest. With ``every``, return the list of all the
        identities, those of lemmas included.
        """
        from polyopt.modelling.identity import identities

        found = [identity.equation() for identity in identities(self, every)]
        return found if every else found[0]

    def gram_matrices(self) -> list[Any]:
        """Return the squares of that identity, as records with ``basis``, ``matrix``, ``factor``.

        Each stands for ``factor * basis.H * matrix * basis``. The matrix is rational and positive
        semidefinite, and the factor is 1 or a product of constraints, which ``names`` lists.
        """
        return self._identity().gram_matrices()

    def multipliers(self) -> dict[str, Any]:
        """Return the polynomial that multiplies each constraint in that identity, by its name.

        The sum of squares that stands alone has the name ``"1"``.
        """
        return self._identity().multipliers()

    def _identity(self) -> Identity:
        from polyopt.modelling.identity import identities

        return identities(self, every=False)[0]


class MomentCertificate(moments.MomentCertificate):
    __doc__ = moments.MomentCertificate.__doc__

    def save(self, path: str | PathLike[str]) -> None:
        """Write the certificate as JSON, compressed if the name ends in ``.gz``."""
        _save(path, writer.encode_moments(self))

    @staticmethod
    def load(path: str | PathLike[str]) -> MomentCertificate:
        """Read what `save` wrote. A malformed file raises `InputError`."""
        if not isinstance(found := load_any(path), MomentCertificate):
            raise InputError(f"{fspath(path)} is about no moment problem; see Certificate")
        return found


def load_any(path: str | PathLike[str]) -> Certificate | MomentCertificate:
    with opened(path) as file:
        found = reader.decode(file, fspath(path))
    if isinstance(found, document.Certificate):
        return Certificate.of(found)
    parts = tuple(map(Certificate.of, found.parts))
    return MomentCertificate(found.data, found.sense, found.bound, found.multipliers, parts)


def _save(path: str | PathLike[str], content: Iterable[bytes]) -> None:
    write_atomic(path, _packed(content) if fspath(path).lower().endswith(".gz") else content)


def _packed(pieces: Iterable[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(4, wbits=16 + zlib.MAX_WBITS)  # with the header of gzip
    yield from map(packer.compress, pieces)
    yield packer.flush()
