"""Where a relaxation is violated: how far its moments are from those of a point."""

import numpy as np
from scipy import sparse

from polyopt.algebra.monomial import is_conjugate_letter, variable_of
from polyopt.relaxation import Moments, words
from polyopt.sparsity.structure import Structure

# A cone repeats its variables' terms in each component, and is no equation, so it counts less.
_CONE_WEIGHT = 0.15


class Mismatch:
    """Compares ``L(g)`` with ``g(point)`` for every constraint; in power flow, a bus's mismatch.

    A constraint's mismatch is shared among its variables by the size of their coefficients.
    """

    def __init__(self, structure: Structure) -> None:
        self._scaling = scaling = structure.scaling
        polynomials = [scaling.apply(q) for f in structure.footprints for q in f.polynomials]
        weights = [
            _CONE_WEIGHT if f.kind == "cone" else 1.0
            for f in structure.footprints
            for _ in f.polynomials
        ]
        terms = [q.terms for q in polynomials]
        cost = {m: c for m, c in scaling.apply(structure.problem.cost).terms.items() if len(m) > 1}
        largest = max(map(abs, cost.values()), default=1.0)
        terms += [{m: c} for m, c in cost.items()]
        weights += [1 / float(largest)] * len(cost)

        place: dict[tuple[int, ...], int] = {}
        cells = [
            (row, place.setdefault(m, len(place)), complex(c) * weights[row])
            for row, own in enumerate(terms)
            for m, c in own.items()
            if len(m) > 1
        ]
        rows, columns, values = zip(*cells, strict=True) if cells else ((), (), ())
        self._monomials = list(place)
        spelled = words.to_words(self._monomials)
        alphabet, places = np.unique(spelled, return_inverse=True)
        places = places.reshape(spelled.shape)
        self._variables = np.array([variable_of(a) for a in alphabet.tolist()], int)[places]
        self._conjugated = np.array([is_conjugate_letter(a) for a in alphabet.tolist()])[places]
        shape = len(terms), len(place)
        self._forms = sparse.csr_array((np.array(values, complex), (rows, columns)), shape=shape)
        owner, slot = np.nonzero(spelled != words.BLANK)
        letters = sparse.csr_array(
            (np.ones(len(owner)), (owner, self._variables[owner, slot])),
            shape=(len(place), len(structure.problem.variables)),
        )
        shares = abs(self._forms) @ letters
        self._shares = (sparse.diags_array(1 / (shares.sum(axis=1) + 1e-300)) @ shares).T

    def by_variable(self, moments: Moments, point: np.ndarray) -> np.ndarray:
        """Return each variable's share, for a point in the problem's own variables."""
        scaled = np.append(point.astype(complex), 1.0)
        for i, (shift, scale) in self._scaling.maps.items():
            scaled[i] = (scaled[i] - float(shift)) / float(scale)
        factors = scaled[np.minimum(self._variables, len(point))]
        values = np.where(self._conjugated, factors.conj(), factors).prod(axis=1)
        errors = np.array([moments.get(m) for m in self._monomials], complex) - values
        return self._shares @ np.abs(self._forms @ np.nan_to_num(errors))
