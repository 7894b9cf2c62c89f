"""``polyopt STUB -AMPL``: the way AMPL, Pyomo and JuMP call a solver."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any

from polyopt.cli.common import DEFAULT_SECONDS, UNREAD, check_destination, read_within
from polyopt.errors import InputError, PolyoptError
from polyopt.files import write_atomic, write_output
from polyopt.formats.answers import printable
from polyopt.runtime import Budget, OutOfTime

FLAG = "-AMPL"
_OPTIONS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("gap", "time_limit", "memory_limit"), float),
    **dict.fromkeys(("order", "threads"), int),
    **dict.fromkeys(("sparsity", "solver", "certificate"), str),
}
_SPELLINGS = {"timelimit": "time_limit", "timelim": "time_limit", "mipgap": "gap"}
_SETTING = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+)("[^"]*"|'[^']*'|[^\s=]+)""")


def run(words: Sequence[str]) -> int:
    """Solve STUB.nl and write STUB.sol. Callers look for a failure there, not in the status."""
    from polyopt.formats.models import sol
    from polyopt.formats.reading import read_nl, read_nl_header

    stub, *settings = [word for word in words if word != FLAG] or [""]
    stub = stub.removesuffix(".nl")
    header, title = read_nl_header(f"{stub}.nl"), f"polyopt {version('polyopt')}"
    try:
        options = _options(os.environ.get("polyopt_options", ""), settings)  # noqa: SIM112
        budget = Budget.checked(options.pop("time_limit", DEFAULT_SECONDS))
        target = options.pop("certificate", None)
        if target is not None:
            check_destination(target, f"{stub}.nl", "certificate")
        model = read_within(budget, read_nl, f"{stub}.nl")
        from polyopt.modelling.solving import solve

        if model.start and not model.problem.is_lifted:
            options["starts"] = [[model.start.get(j, 0.0) for j in range(header.variables)]]
        result = solve(model.problem, time_limit=budget.time_limit, **options)
        if target is not None and result.certificate is not None:
            result.certificate.save(target)
        figures = [(name, getattr(result, name)) for name in ("value", "bound")]
        known = "".join(f", {name} {x!r}" for name, x in figures if x is not None)
        message = f"{title}: {result.status}{known}. {result.message}"
        text = sol.solution_text(header, model, result, message)
    except OutOfTime:
        message = f"{title}: unknown. {UNREAD}"
        text = sol.sol_text(header, message, sol.LIMIT_WITHOUT_POINT)
    except (PolyoptError, MemoryError) as error:
        message = f"{title}: error: {str(error) or 'out of memory'}"
        text = sol.sol_text(header, message, sol.FAILURE)
    write_atomic(f"{stub}.sol", text)
    write_output(printable(message))
    return 0


def _options(environment: str, arguments: Sequence[str]) -> dict[str, Any]:
    """The command line overrules the environment."""
    pairs, position = [], 0
    for word in arguments:
        if " " in word:  # Pyomo repeats a path there, and does not quote it.
            environment = environment.replace(word, "")
    while match := _SETTING.match(environment, position):
        pairs.append((match[1], match[2]))
        position = match.end()
    pairs += [(word.partition("=")[::2]) for word in (*environment[position:].split(), *arguments)]
    options = {}
    for key, text in pairs:
        name = _SPELLINGS.get(key.lower(), key.lower())
        if name not in _OPTIONS:
            raise InputError(f"{key[:40]} is no option; there are {', '.join(_OPTIONS)}")
        try:
            options[name] = _OPTIONS[name](text.strip("\"'"))
        except ValueError:
            raise InputError(f"the option {name} needs a number, not {text[:40]!r}") from None
    return options
