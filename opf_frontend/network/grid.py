"""The network as a whole, and ways to vary it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeVar

from opf_frontend.network import checks
from opf_frontend.network.controls import Controls
from opf_frontend.network.decimals import product
from opf_frontend.network.elements import Branch, Bus, DcLine, Generator
from opf_frontend.network.stored import StoredDispatch, stored_dispatch
from opf_frontend.network.tables import CaseTables
from polyopt import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Part = TypeVar("Part", Bus, Generator, Branch, DcLine)


@dataclass(frozen=True, repr=False)
class Network:
    """The parts that are in service. Raises `InputError`, naming table and row, on bad data.

    Buses are addressed by `id`, the other parts by `row`. `notes` are sentences that belong in any
    output about this network. `_tables` keeps the file's matrices, for writing the case back.
    `controls` stay at their present settings unless a solve frees them. `default_objective` is
    what a solve minimizes if it is told nothing else.
    """

    buses: Sequence[Bus]
    generators: Sequence[Generator]
    branches: Sequence[Branch]
    _: KW_ONLY
    dc_lines: Sequence[DcLine] = ()
    base_mva: float = 100.0
    controls: Controls = Controls()
    default_objective: str = field(default="cost", compare=False)
    name: str = field(default="network", compare=False)
    notes: Sequence[str] = field(default=(), compare=False)
    _tables: CaseTables | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.base_mva, Real) or not 1e-9 <= float(self.base_mva) <= 1e9:
            raise InputError(f"baseMVA must lie between 1e-9 and 1e9, not {self.base_mva!r}")
        notes = [self.notes] if isinstance(self.notes, str) else self.notes
        object.__setattr__(self, "notes", tuple(notes))
        self._adopt("buses", "bus", Bus, checks.check_bus)
        if not self.buses:
            raise InputError("the network has no bus in service")
        known = self.bus_index
        self._adopt("generators", "gen", Generator, checks.check_generator, known)
        self._adopt("branches", "branch", Branch, checks.check_branch, known)
        self._adopt("dc_lines", "dcline", DcLine, checks.check_dc_line, known)
        if not isinstance(self.controls, Controls):
            raise InputError(f"controls must be a Controls object, not {self.controls!r:.60}")
        rows = {branch.row for branch in self.branches}
        object.__setattr__(self, "controls", self.controls.within(known, rows))

    def _adopt(
        self, name: str, table: str, kind: type[Part], check: Callable[..., None], *context: object
    ) -> None:
        """Freeze one list of parts, number those without a row, and check each."""
        given = getattr(self, name)
        parts = list(given) if isinstance(given, Iterable) else [None]
        if not all(isinstance(part, kind) for part in parts):
            raise InputError(f"{name} must be a list of {kind.__name__} objects")
        numbered: list[Any] = parts
        rows: list[int] = [part.row for part in numbered if part.row != 0]
        if not all(type(row) is int and row > 0 for row in rows) or len(set(rows)) < len(rows):
            raise InputError(f"the rows of {name} must be distinct positive integers")
        in_file = getattr(self._tables, table, None)
        last = max([0 if in_file is None else len(in_file), *rows])
        for position, part in enumerate(numbered):
            if part.row == 0:
                last += 1
                part = numbered[position] = replace(part, row=last)
            try:
                check(part, *context)
            except InputError as error:
                raise InputError(f"{table} row {part.row}: {error}") from None
        object.__setattr__(self, name, tuple(numbered))

    def __repr__(self) -> str:
        return (
            f"<Network {self.name}: {len(self.buses)} buses, {len(self.generators)} generators, "
            f"{len(self.branches)} branches>"
        )

    @cached_property
    def bus_index(self) -> Mapping[int, int]:
        """The position in `buses` of each bus id."""
        index: dict[int, int] = {}
        for position, bus in enumerate(self.buses):
            if type(bus.id) is not int and not isinstance(bus.id, Integral):
                raise InputError(f"bus row {bus.row}: the id must be an integer, not {bus.id!r}")
            if index.setdefault(bus.id, position) != position:
                raise InputError(f"bus row {bus.row}: bus {bus.id} is listed twice")
        return index

    def islands(self) -> tuple[tuple[int, ...], ...]:
        """The bus ids of each part that AC branches connect, in the order of `buses`."""
        leader = {bus.id: bus.id for bus in self.buses}

        def find(bus: int) -> int:
            while leader[bus] != bus:
                leader[bus] = leader[leader[bus]]
                bus = leader[bus]
            return bus

        for branch in self.branches:
            leader[find(branch.from_bus)] = find(branch.to_bus)
        members: dict[int, list[int]] = {}
        for bus in self.buses:
            members.setdefault(find(bus.id), []).append(bus.id)
        return tuple(map(tuple, members.values()))

    def admittance_matrix(self) -> "csr_array":
        """The bus admittance matrix in per unit, shunts included, in the order of `buses`."""
        from scipy.sparse import csr_array

        size = len(self.buses)
        rows, columns = list(range(size)), list(range(size))
        values = [complex(bus.gs_pu, bus.bs_pu) for bus in self.buses]
        for branch in self.branches:
            start, end = self.bus_index[branch.from_bus], self.bus_index[branch.to_bus]
            rows += (start, start, end, end)
            columns += (start, end, start, end)
            values += branch.admittances()
        return csr_array((values, (rows, columns)), shape=(size, size))

    def require_costs(self) -> None:
        """Raise `InputError` unless every generator has a cost."""
        missing = [unit.row for unit in self.generators if unit.cost is None]
        if missing and len(missing) == len(self.generators):
            raise InputError(f"{self.name}: no generator costs (there is no gencost table)")
        if missing:
            raise InputError(f"{self.name}: gen row {missing[0]} has no cost")

    def stored_dispatch(self) -> StoredDispatch:
        """The voltages, outputs and multipliers that the case file holds, solved or not."""
        if self._tables is None:
            raise InputError(f"{self.name} was not loaded from a case, so it stores no dispatch")
        return stored_dispatch(
            self._tables, self.buses, self.generators, self.branches, self.dc_lines
        )

    def with_bus(self, id: int, /, **changes: Any) -> "Network":
        """A copy with other values at one bus: `with_bus(2, vmax_pu=1.02)`."""
        return replace(self, buses=_changed(self.buses, "bus", "id", id, changes))

    def with_generator(self, row: int, /, **changes: Any) -> "Network":
        """A copy with other values at one generator: `with_generator(1, qmin_pu=-0.3)`."""
        return replace(self, generators=_changed(self.generators, "gen row", "row", row, changes))

    def with_branch(self, row: int, /, **changes: Any) -> "Network":
        """A copy with other values at one branch: `with_branch(2, s_max_pu=0.5)`."""
        return replace(self, branches=_changed(self.branches, "branch row", "row", row, changes))

    def without_generator(self, row: int, /) -> "Network":
        """A copy with one generator out of service. The others keep their rows."""
        return replace(self, generators=_changed(self.generators, "gen row", "row", row, None))

    def without_branch(self, row: int, /) -> "Network":
        """A copy with one branch out of service. The others keep their rows."""
        return replace(self, branches=_changed(self.branches, "branch row", "row", row, None))

    def with_scaled_loads(self, factor: float, /) -> "Network":
        """A copy with the active and reactive load of every bus multiplied by `factor`."""
        buses = [
            replace(b, pd_pu=product(b.pd_pu, factor), qd_pu=product(b.qd_pu, factor))
            for b in self.buses
        ]
        return replace(self, buses=buses)

    def with_note(self, note: str, /) -> "Network":
        """A copy with one more sentence for the output."""
        return replace(self, notes=(*self.notes, note))


def _changed(
    parts: Sequence[Part], label: str, key: str, value: int, changes: dict[str, Any] | None
) -> list[Part]:
    """The parts with one of them changed, or dropped if `changes` is None."""
    result = list(parts)
    for position, part in enumerate(parts):
        if getattr(part, key) != value:
            continue
        if changes is None:
            del result[position]
            return result
        names = [entry.name for entry in fields(part)]
        if unknown := sorted(set(changes) - set(names)):
            raise InputError(f"{label} {value} has no {unknown[0]!r}; it has {', '.join(names)}")
        result[position] = replace(part, **changes)
        return result
    raise InputError(f"{label} {value} does not exist or is out of service")
