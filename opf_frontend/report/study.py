"""The public `sweep`: a study, with its progress on the terminal and its plot in its folder."""

import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

from opf_frontend.report.chart import study_chart
from opf_frontend.report.figures import save_chart
from opf_frontend.report.terminal import number, printable
from opf_frontend.studies import running
from opf_frontend.studies.records import Study, StudyRow

Arguments = ParamSpec("Arguments")


def _shown(run: Callable[Arguments, Study]) -> Callable[Arguments, Study]:
    @wraps(run, assigned=("__name__", "__doc__"))
    def sweep(*arguments: Any, progress: Any = None, **keywords: Any) -> Study:
        if progress is None:
            progress = sys.stderr is not None and sys.stderr.isatty()
        if progress and not callable(progress):
            progress = _print_progress
        keywords["progress"] = progress
        study = run(*arguments, **keywords)
        if (folder := keywords.get("folder")) is not None:
            save_chart(study_chart(study), Path(folder, "plot.svg"))
        return study

    sweep.__qualname__ = "sweep"  # Where pickle finds it.
    return sweep


def _print_progress(row: StudyRow, done: int, total: int) -> None:
    detail = "saved earlier" if row.resumed else f"{number(row.seconds, '.1f')} s"
    text = f"[{done}/{total}] {row.name}: {row.status}" + f" ({detail})" * (row.status != "error")
    print(printable(text), file=sys.stderr, flush=True)


sweep = _shown(running.sweep)
