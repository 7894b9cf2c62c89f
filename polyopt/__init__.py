"""Global polynomial optimization by the moment-SOS hierarchy, with exact proofs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from polyopt import moved

moved.install()

# Names load on first use: start-up stays short, and the verifier runs without any solver loaded.
_MODULES = {
    "polyopt.algebra.polynomial": ("Polynomial",),
    "polyopt.algebra.rounding": ("outward",),
    "polyopt.prover.weights": ("constraint_weights",),
    "polyopt.modelling.certificate": ("Certificate", "MomentCertificate"),
    "polyopt.errors": (
        "InputError",
        "PolyoptError",
        "TooLargeError",
        "UndecidedError",
        "VerificationError",
    ),
    "polyopt.extraction.atoms": ("Atoms",),
    "polyopt.toolbox.moments": ("extract_atoms", "is_flat", "moment_ranks"),
    "polyopt.formats.coq.theorem": ("write_coq",),
    "polyopt.formats.models.pip_writer": ("write_pip",),
    "polyopt.formats.poema_writer": ("write_poema",),
    "polyopt.formats.reading": ("read_problem",),
    "polyopt.formats.text": ("parse_problem",),
    "polyopt.measures": ("Measure", "MomentProblem", "MomentResult"),
    "polyopt.problem": (
        "Cone",
        "Equality",
        "Inequality",
        "MatrixInequality",
        "Variable",
    ),
    "polyopt.modelling.problem": ("Problem",),
    "polyopt.modelling.relaxation": ("Relaxation",),
    "polyopt.search.verdict": ("status_of",),
    "polyopt.result": ("Progress", "Result", "Status"),
    "polyopt.roots": ("Roots", "real_roots"),
    "polyopt.modelling.solving": ("maximize", "minimize", "solve"),
    "polyopt.duality.dual": ("DualSolution", "solve_dual"),
    "polyopt.duality.point": ("certify_point",),
    "polyopt.sos": ("SosProgram", "SosResult", "SosSolution", "is_sos", "sos_decompose"),
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)

if TYPE_CHECKING:
    from polyopt.algebra.polynomial import Polynomial as Polynomial
    from polyopt.algebra.rounding import outward as outward
    from polyopt.duality.dual import DualSolution as DualSolution
    from polyopt.duality.dual import solve_dual as solve_dual
    from polyopt.duality.point import certify_point as certify_point
    from polyopt.errors import InputError as InputError
    from polyopt.errors import PolyoptError as PolyoptError
    from polyopt.errors import TooLargeError as TooLargeError
    from polyopt.errors import UndecidedError as UndecidedError
    from polyopt.errors import VerificationError as VerificationError
    from polyopt.extraction.atoms import Atoms as Atoms
    from polyopt.formats.coq.theorem import write_coq as write_coq
    from polyopt.formats.models.pip_writer import write_pip as write_pip
    from polyopt.formats.poema_writer import write_poema as write_poema
    from polyopt.formats.reading import read_problem as read_problem
    from polyopt.formats.text import parse_problem as parse_problem
    from polyopt.measures import Measure as Measure
    from polyopt.measures import MomentProblem as MomentProblem
    from polyopt.measures import MomentResult as MomentResult
    from polyopt.modelling.certificate import Certificate as Certificate
    from polyopt.modelling.certificate import MomentCertificate as MomentCertificate
    from polyopt.modelling.problem import Problem as Problem
    from polyopt.modelling.relaxation import Relaxation as Relaxation
    from polyopt.modelling.solving import maximize as maximize
    from polyopt.modelling.solving import minimize as minimize
    from polyopt.modelling.solving import solve as solve
    from polyopt.problem import Cone as Cone
    from polyopt.problem import Equality as Equality
    from polyopt.problem import Inequality as Inequality
    from polyopt.problem import MatrixInequality as MatrixInequality
    from polyopt.problem import Variable as Variable
    from polyopt.prover.weights import constraint_weights as constraint_weights
    from polyopt.result import Progress as Progress
    from polyopt.result import Result as Result
    from polyopt.result import Status as Status
    from polyopt.roots import Roots as Roots
    from polyopt.roots import real_roots as real_roots
    from polyopt.search.verdict import status_of as status_of
    from polyopt.sos import SosProgram as SosProgram
    from polyopt.sos import SosResult as SosResult
    from polyopt.sos import SosSolution as SosSolution
    from polyopt.sos import is_sos as is_sos
    from polyopt.sos import sos_decompose as sos_decompose
    from polyopt.toolbox.moments import extract_atoms as extract_atoms
    from polyopt.toolbox.moments import is_flat as is_flat
    from polyopt.toolbox.moments import moment_ranks as moment_ranks


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'polyopt' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOME[name]), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
