"""A study's folder: one file for each result, named by all that the result depends on.

A changed network or option therefore finds no file, and no result is ever overwritten by another.
"""

from __future__ import annotations

import hashlib
import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import astuple, is_dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from opf_frontend.charts.saving import save_chart
from opf_frontend.network import Network
from opf_frontend.studies.chart import study_chart
from opf_frontend.studies.records import Study
from polyopt import InputError, Status
from polyopt.files import read_text, write_atomic

FORMAT, VERSION = "opf-sweep-result", 1


def fingerprint(network: Network, settings: Mapping[str, Any]) -> str:
    """Digest a network's data, the settings of its solve and the release that solves it."""
    parts = (network.buses, network.generators, network.branches, network.dc_lines)
    try:  # The stored dispatch is a starting point, and the default plan.
        stored = network.stored_dispatch()
        start = [stored.pg_pu, stored.qg_pu, stored.vm_pu, stored.va_deg]
    except InputError:
        start = []
    content = [version("polyopt"), dict(settings), network.base_mva, parts, start]
    if settings.get("controls"):
        content.append(network.controls)
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=_plain).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        return [type(value).__name__, *astuple(value)]
    return value.tolist() if hasattr(value, "tolist") else repr(value)


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        try:
            (self.folder / "results").mkdir(parents=True, exist_ok=True)
            self._earlier = {p.stem[:-17] for p in (self.folder / "results").glob("*.json")}
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(f"{folder}: cannot be used as a folder: {reason}") from None

    def file(self, name: str, digest: str) -> str:
        return f"results/{_label(name)}-{digest[:16]}.json"

    def knows(self, name: str) -> bool:
        """Say whether an earlier run saved anything under this name."""
        return _label(name) in self._earlier

    def read(self, name: str, digest: str) -> dict[str, Any] | None:
        """Return a saved result, or ``None`` if there is none or it is damaged."""
        path = self.folder / self.file(name, digest)
        try:
            saved = json.loads(read_text(path))
        except (ValueError, RecursionError):
            return None
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            return None
        if saved.get("version") != VERSION:
            raise InputError(
                f"{path}: the format has version {saved.get('version')!r:.20}, and this release "
                f"reads version {VERSION}; upgrade polyopt, or use another folder"
            )
        result = saved.get("result")
        return result if saved.get("fingerprint") == digest and _is_whole(result) else None

    def write(self, name: str, digest: str, result: dict[str, Any], proof: bytes | None) -> None:
        path = self.folder / self.file(name, digest)
        if proof is not None:
            write_atomic(path.with_suffix(".certificate.json.gz"), proof)
        head = {"format": FORMAT, "version": VERSION, "scenario": name, "fingerprint": digest}
        write_atomic(path, json.dumps({**head, "result": result}))

    def summarize(self, study: Study) -> None:
        # Excel takes a file for UTF-8 only if it has a byte-order mark.
        table = study.as_csv()
        write_atomic(self.folder / "table.csv", "\ufeff" * (not table.isascii()) + table)
        save_chart(study_chart(study), self.folder / "plot.svg")


def _label(name: str) -> str:
    """Return a part of a file name that is safe on every system."""
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60] or "scenario"


def _is_whole(result: Any) -> bool:
    kinds: dict[str, Any] = {"proven": bool, "order": int | None, "message": str, "notes": list}
    kinds |= dict.fromkeys(("lower_bound", "upper_bound", "gap", "seconds"), float | int | None)
    return (
        isinstance(result, dict)
        and result.get("status") in list(Status)
        and all(name in result and isinstance(result[name], kind) for name, kind in kinds.items())
        and all(math.isfinite(value) for value in result.values() if isinstance(value, float))
        and all(isinstance(note, str) for note in result["notes"])
    )
