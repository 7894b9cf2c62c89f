"""Which trial points count as progress: those that lower the violation, or else the merit."""

_MARGIN, _ARMIJO, _ROUNDING = 1e-5, 1e-8, 1e-14
_RANGE = 1e4  # violations this many times above the first are refused; as far below, small

Standing = tuple[float, float]  # a point's violation and merit


class Filter:
    """``failures`` counts the searches that found no acceptable point."""

    def __init__(self, violation: float) -> None:
        self._unit, self.failures = max(1.0, violation), 0
        self._passed: list[Standing] = []

    def clear(self) -> None:
        self._passed.clear()

    def accepts(self, here: Standing, there: Standing, slope: float, length: float) -> bool:
        """Judge a step of some length, along which the merit has this slope at first."""
        violation, merit = there[0], there[1] - _ROUNDING * abs(here[1])
        is_known = any(violation >= v and merit >= m for v, m in self._passed)
        if is_known or not violation < _RANGE * self._unit:
            return False
        is_descent = slope < 0 and length * (-slope) ** 2.3 > here[0] ** 1.1
        if is_descent and here[0] < self._unit / _RANGE:
            return merit <= here[1] + _ARMIJO * length * slope
        corner = (1 - _MARGIN) * here[0], here[1] - _ARMIJO * here[0]
        if violation < corner[0] or merit <= corner[1]:
            self._passed.append(corner)
            return True
        return False
