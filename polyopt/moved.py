"""Keeps the import paths of earlier releases working. No code of ours imports through them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

__all__ = ["redirect"]

# A package that moved takes its modules along.
MODULES = {
    "polyopt.certificate.exact": "polyopt.prover.exact",
    "polyopt.certificate.factoring": "polyopt.prover.factoring",
    "polyopt.certificate.identity": "polyopt.modelling.identity",
    "polyopt.certificate.implication": "polyopt.prover.implication",
    "polyopt.certificate.polytope": "polyopt.prover.polytope",
    "polyopt.certificate.prover": "polyopt.prover.bounds",
    "polyopt.certificate.ranges": "polyopt.prover.ranges",
    "polyopt.certificate.sealing": "polyopt.prover.sealing",
    "polyopt.certificate.squares": "polyopt.prover.squares",
    "polyopt.extraction.candidate": "polyopt.local.candidate",
    "polyopt.extraction.compiled": "polyopt.local.compiled",
    "polyopt.extraction.descent": "polyopt.local.descent",
    "polyopt.extraction.feasibility": "polyopt.local.feasibility",
    "polyopt.extraction.gauge": "polyopt.local.gauge",
    "polyopt.extraction.ipopt": "polyopt.local.ipopt",
    "polyopt.extraction.isolation": "polyopt.roots.isolation",
    "polyopt.extraction.local": "polyopt.local.solver",
    "polyopt.extraction.measure": "polyopt.toolbox.moments",
    "polyopt.extraction.model": "polyopt.local.model",
    "polyopt.extraction.projection": "polyopt.local.projection",
    "polyopt.measures.certificate": "polyopt.modelling.certificate",
    "polyopt.problem.symbolic": "polyopt.modelling.symbolic",
    "polyopt.search.entry": "polyopt.search.solving",
    "polyopt.search.mismatch": "polyopt.search.moments.mismatch",
    "polyopt.search.widening": "polyopt.sdp.interior",
    "polyopt.search.workers": "polyopt.runtime.workers",
    "polyopt.rational": "polyopt.modelling",
    "polyopt.rational.lemmas": "polyopt.prover.quotients",
    "polyopt.toolbox.certify": "polyopt.prover.certify",
    "polyopt.toolbox.display": "polyopt.display",
    "polyopt.toolbox.notation": "polyopt.modelling.notation",
    "polyopt.toolbox.summary": "polyopt.modelling.summary",
}
# Names that a package exported, by the module that holds them now.
NAMES: dict[str, dict[str, tuple[str, ...]]] = {
    "polyopt.certificate": {"polyopt.modelling.certificate": ("Certificate",)},
    "polyopt.extraction": {"polyopt.local": ("Candidate", "Duals", "LocalSolver", "distinct")},
    "polyopt.problem": {"polyopt.modelling.problem": ("Problem",)},
    "polyopt.relaxation": {"polyopt.modelling.relaxation": ("Relaxation", "RelaxationSolution")},
    "polyopt.search": {"polyopt.modelling.solving": ("maximize", "minimize", "solve")},
}


class _Alias:
    """Loads a module under its old name as the very module of the new one."""

    def __init__(self, target: str) -> None:
        self._target = target

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._target)


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in NAMES:
            return _with_moved_names(PathFinder.find_spec(name, path))
        package, dot, module = name.rpartition(".")
        home = MODULES.get(name) or (package in MODULES and MODULES[package] + dot + module)
        return ModuleSpec(name, _Alias(home)) if home else None  # type: ignore[arg-type]


def _with_moved_names(spec: Any) -> Any:
    if spec is None:
        return None
    homes = {name: module for module, names in NAMES[spec.name].items() for name in names}
    execute = spec.loader.exec_module

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {spec.name!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    def execute_with_names(module: ModuleType) -> None:
        execute(module)
        vars(module)["__getattr__"] = find

    spec.loader.exec_module = execute_with_names
    return spec


def redirect(modules: dict[str, str]) -> None:
    """Keep a front end's earlier import paths too, given the module that each stands for."""
    MODULES.update(modules)


def install() -> None:
    sys.meta_path.insert(0, _Finder())
