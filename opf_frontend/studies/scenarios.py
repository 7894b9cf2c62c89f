"""The four kinds of study, each as a list of networks that are built when their turn comes."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Literal, NamedTuple

from opf_frontend.formats.loading import CASE_SUFFIXES, load
from opf_frontend.network import Network
from opf_frontend.network.decimals import quotient
from opf_frontend.studies.loads import read_noted_loads, with_loads
from polyopt import InputError

# The fields that a study can vary, by part. Powers are given in MW, MVAr and MVA.
_POWERS = {
    "bus": {"pd": "MW", "qd": "MVAr", "gs": "MW", "bs": "MVAr"},
    "gen": {"pmin": "MW", "pmax": "MW", "qmin": "MVAr", "qmax": "MVAr"},
    "branch": {"s_max": "MVA", "p_max": "MW"},
}
_PER_UNIT = {"bus": ("vmin", "vmax"), "gen": (), "branch": ("r", "x", "b", "i_max", "dv_max")}
# The cases of a folder. Its .json files are as likely to be certificates or results.
_IN_FOLDERS = (".m", ".mat", ".raw")
_CHANGES = {"bus": Network.with_bus, "gen": Network.with_generator, "branch": Network.with_branch}


class Scenario(NamedTuple):
    name: str
    build: Callable[[], Network]
    value: float | None = None


@dataclass(frozen=True, repr=False)
class Scenarios:
    """Named networks for `sweep`. Get them from one of the ``of_`` methods."""

    _members: tuple[Scenario, ...]
    _title: str
    _axis: str
    _notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self._members:
            raise InputError(f"{self._title}: there is nothing to solve")
        name, count = Counter(self.names).most_common(1)[0]
        if count > 1:
            raise InputError(f"the scenario {name!r} is given {count} times")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(member.name for member in self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __repr__(self) -> str:
        return f"<{len(self)} scenarios: {self._title}>"

    @staticmethod
    def of_networks(networks: Mapping[str, Network]) -> Scenarios:
        """Networks of your own, by name."""
        if not isinstance(networks, Mapping):
            raise InputError(f"expected Scenarios, or networks by name, not {networks!r:.60}")
        members = (Scenario(str(name), partial(_checked, n)) for name, n in networks.items())
        return Scenarios(tuple(members), "Networks", "network")

    @staticmethod
    def of_cases(*sources: str | os.PathLike[str], **reading: Any) -> Scenarios:
        """Files, names, and the .m, .mat and .raw files of folders. The keywords are `load`'s."""
        paths = [path for source in sources for path in _case_files(Path(source))]
        names = [path.stem if path.suffix.lower() in CASE_SUFFIXES else path.name for path in paths]
        counts = Counter(names)
        members = (
            Scenario(name if counts[name] == 1 else str(path), partial(load, path, **reading))
            for name, path in zip(names, paths, strict=True)
        )
        return Scenarios(tuple(members), "Cases", "case")

    @staticmethod
    def of_parameter(network: Network, parameter: str, values: Iterable[float]) -> Scenarios:
        """One parameter at each of some values.

        It is ``"load"``, a factor on all loads, or a field such as ``"bus.2.vmax"``,
        ``"gen.1.qmin"`` or ``"branch.3.s_max"``. Powers are in MW, MVAr and MVA.
        """
        change, unit = _parameter(_checked(network), parameter)
        numbers = list(values) if isinstance(values, Iterable) else [None]
        if not all(isinstance(value, Real) and math.isfinite(value) for value in numbers):
            raise InputError(f"the values of {parameter} must be a list of finite numbers")
        members = (
            Scenario(f"{parameter}={value:z.12g}", partial(change, value), value)
            for value in map(float, numbers)  # type: ignore[arg-type]
        )
        return Scenarios(tuple(members), f"{network.name}: {parameter}", f"{parameter} ({unit})")

    @staticmethod
    def of_loads(
        network: Network, path: str | os.PathLike[str], *, encoding: str | None = None
    ) -> Scenarios:
        """The load scenarios of a CSV file with the columns scenario, bus, pd, qd and scale.

        `encoding` names the code page, such as ``"cp1251"``, of a file that is not Unicode.
        """
        loads, notes = read_noted_loads(path, _checked(network), encoding)
        members = (Scenario(name, partial(with_loads, network, loads[name])) for name in loads)
        return Scenarios(tuple(members), f"{network.name}: load scenarios", "scenario", notes)

    @staticmethod
    def of_outages(
        network: Network, parts: Literal["all", "branches", "generators"] = "all"
    ) -> Scenarios:
        """The intact network, then each of its branches and generators out of service in turn."""
        if parts not in ("all", "branches", "generators"):
            raise InputError(f"parts must be 'all', 'branches' or 'generators', not {parts!r}")
        members = [Scenario("intact", partial(_checked, _checked(network)))]
        for b in network.branches if parts != "generators" else ():
            name = f"branch {b.row} ({b.from_bus}-{b.to_bus})"
            members.append(Scenario(name, partial(_without_branch, network, b.row)))
        for unit in network.generators if parts != "branches" else ():
            name = f"gen {unit.row} (bus {unit.bus})"
            members.append(Scenario(name, partial(network.without_generator, unit.row)))
        return Scenarios(tuple(members), f"{network.name}: N-1 outages", "outage")


def _checked(network: Network) -> Network:
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, not {network!r:.60}; see opf_frontend.load")
    return network


def _case_files(source: Path) -> list[Path]:
    if not os.path.isdir(source):
        return [source]
    try:
        found = [path for path in source.iterdir() if path.suffix.lower() in _IN_FOLDERS]
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    if not (found := [path for path in found if not path.name.startswith(".")]):
        raise InputError(f"{source}: the folder holds no .m, .mat or .raw file")
    # case9 comes before case14.
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda run: run[0].zfill(12), path.name))


def _parameter(network: Network, parameter: str) -> tuple[Callable[[float], Network], str]:
    """Return the function that sets a parameter, and its unit."""
    if parameter == "load":
        return network.with_scaled_loads, "factor"
    match = re.fullmatch(r"(bus|gen|branch)\.(\d{1,18})\.(\w+)", str(parameter))
    if match is None:
        raise InputError(
            f"the parameter {parameter!r} is none of load, bus.ID.FIELD, gen.ROW.FIELD and "
            "branch.ROW.FIELD"
        )
    part, key, name = match[1], int(match[2]), match[3]
    if name not in (known := (*_POWERS[part], *_PER_UNIT[part])):
        raise InputError(f"{parameter}: the field must be one of {', '.join(known)}")
    base = network.base_mva if name in _POWERS[part] else 1.0
    _CHANGES[part](network, key)  # Refuses a part that does not exist.

    def change(value: float) -> Network:
        return _CHANGES[part](network, key, **{f"{name}_pu": quotient(value, base)})

    return change, _POWERS[part].get(name, "p.u.")


def _without_branch(network: Network, row: int) -> Network:
    rest = network.without_branch(row)
    split = len(rest.islands()) > len(network.islands())
    return rest.with_note("The outage splits the network.") if split else rest
