"""Anderson's acceleration of a fixed-point iteration, with a safeguard."""

import numpy as np

MEMORY = 10
_DAMPING = 1e-8
_SETBACK = 2.0  # an extrapolated point whose residual is this much larger is taken back


class Anderson:
    """Differences of past iterates are kept in single precision, which halves the traffic."""

    def __init__(self, size: int) -> None:
        self._residuals, self._images = np.zeros((2, MEMORY, size), np.float32)
        self._gram = np.zeros((MEMORY, MEMORY))
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._last: tuple[np.ndarray, np.ndarray, float] | None = None

    def next(self, image: np.ndarray, residual: np.ndarray, norm: float) -> np.ndarray:
        """Return the next point, given the map's value at this one and its residual."""
        last, self._last = self._last, (image, residual, norm)
        if last is None or not norm > 0:
            return image
        if self._count and norm > _SETBACK * last[2]:
            self.forget()
            return last[0]
        slot, self._count = self._count % MEMORY, self._count + 1
        used, change = min(self._count, MEMORY), residual - last[1]
        unit = 1 / max(np.sqrt(np.einsum("i,i", change, change)), 1e-300)
        np.multiply(change, unit, out=self._residuals[slot], casting="same_kind")
        np.multiply(image - last[0], unit, out=self._images[slot], casting="same_kind")
        history = self._residuals[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = _products(history, history[slot])
        right = _products(history, (residual / norm).astype(np.float32))
        weights = np.linalg.lstsq(self._gram[:used, :used], right, rcond=_DAMPING)[0]
        return image - norm * np.einsum("i,ij", weights.astype(np.float32), self._images[:used])


def _products(rows: np.ndarray, vector: np.ndarray) -> np.ndarray:
    # NumPy's BLAS has threads of its own, which would compete with those of SciPy's.
    return np.einsum("ij,j", rows, vector)
