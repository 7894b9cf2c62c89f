"""The sizes of a relaxation, before it is solved."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from polyopt.display import facts

_MOST_SIZES = 12


@dataclass(frozen=True, repr=False)
class Summary:
    """What the solver gets. Sizes are listed largest first; ``moments`` counts real unknowns."""

    order: int
    variables: int
    cliques: tuple[int, ...]
    moments: int
    moment_blocks: tuple[int, ...]
    localizing_blocks: tuple[int, ...]
    equations: int
    cones: int
    reductions: tuple[str, ...]

    @property
    def blocks(self) -> tuple[int, ...]:
        return tuple(sorted(self.moment_blocks + self.localizing_blocks, reverse=True))

    def _lines(self) -> list[tuple[str, str]]:
        lines = [
            ("variables", f"{self.variables:,}"),
            ("cliques", _tally(self.cliques)),
            ("moments", f"{self.moments:,}"),
            ("moment blocks", _tally(self.moment_blocks)),
            ("localizing blocks", _tally(self.localizing_blocks)),
            ("equations", f"{self.equations:,}" if self.equations else ""),
            ("second-order cones", f"{self.cones:,}" if self.cones else ""),
            ("reductions", ", ".join(self.reductions)),
        ]
        return [line for line in lines if line[1]]

    def __repr__(self) -> str:
        lines = (f"  {label:<19}{text}" for label, text in self._lines())
        return "\n".join([f"Relaxation of order {self.order}", *lines])

    def _repr_html_(self) -> str:
        return facts(f"Relaxation of order {self.order}", self._lines())


def _tally(sizes: Sequence[int]) -> str:
    counts = sorted(Counter(sizes).items(), reverse=True)
    parts = [f"{count:,} of size {size}" for size, count in counts[:_MOST_SIZES]]
    if rest := sum(count for _, count in counts[_MOST_SIZES:]):
        parts.append(f"{rest:,} smaller")
    return ", ".join(parts)
