"""Certified optimal power flow."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from opf_frontend import moved
from polyopt.moved import redirect

redirect(moved.MODULES)

# Names load on first use, so that a command imports only what it needs.
_MODULES = {
    "opf_frontend.formats.loading": ("load",),
    "opf_frontend.formats.writing": ("save_case", "save_tables"),
    "opf_frontend.formats.pandapower.results": ("write_results",),
    "opf_frontend.network": (
        "Branch",
        "Bus",
        "CapabilityCurve",
        "DcLine",
        "Generator",
        "Network",
        "PiecewiseLinearCost",
        "PolynomialCost",
    ),
    "opf_frontend.formulation": ("Formulation", "formulate"),
    "opf_frontend.network.dispatch": ("Dispatch",),
    "opf_frontend.result": ("Result",),
    "opf_frontend.certification": ("certify",),
    "opf_frontend.certification.verification": ("Claim", "verify"),
    "opf_frontend.certification.checking": ("Check", "check"),
    "opf_frontend.certification.diagnosis": ("Diagnosis", "diagnose"),
    "opf_frontend.report.figures": (
        "plot_bounds",
        "plot_convergence",
        "plot_network",
        "plot_study",
    ),
    "opf_frontend.report.page": ("save_report",),
    "opf_frontend.resistive.network": ("ResistiveBus", "ResistiveLine", "ResistiveNetwork"),
    "opf_frontend.resistive.result": ("ResistiveResult",),
    "opf_frontend.resistive.solving": ("solve_resistive",),
    "opf_frontend.studies.records": ("Study",),
    "opf_frontend.studies.running": ("sweep",),
    "opf_frontend.studies.scenarios": ("Scenarios",),
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)

if TYPE_CHECKING:
    from opf_frontend.certification import certify as certify
    from opf_frontend.certification.checking import Check as Check
    from opf_frontend.certification.checking import check as check
    from opf_frontend.certification.diagnosis import Diagnosis as Diagnosis
    from opf_frontend.certification.diagnosis import diagnose as diagnose
    from opf_frontend.certification.verification import Claim as Claim
    from opf_frontend.certification.verification import verify as verify
    from opf_frontend.formats.loading import load as load
    from opf_frontend.formats.pandapower.results import write_results as write_results
    from opf_frontend.formats.writing import save_case as save_case
    from opf_frontend.formats.writing import save_tables as save_tables
    from opf_frontend.formulation import Formulation as Formulation
    from opf_frontend.formulation import formulate as formulate
    from opf_frontend.network import Branch as Branch
    from opf_frontend.network import Bus as Bus
    from opf_frontend.network import CapabilityCurve as CapabilityCurve
    from opf_frontend.network import DcLine as DcLine
    from opf_frontend.network import Generator as Generator
    from opf_frontend.network import Network as Network
    from opf_frontend.network import PiecewiseLinearCost as PiecewiseLinearCost
    from opf_frontend.network import PolynomialCost as PolynomialCost
    from opf_frontend.network.dispatch import Dispatch as Dispatch
    from opf_frontend.report.figures import plot_bounds as plot_bounds
    from opf_frontend.report.figures import plot_convergence as plot_convergence
    from opf_frontend.report.figures import plot_network as plot_network
    from opf_frontend.report.figures import plot_study as plot_study
    from opf_frontend.report.page import save_report as save_report
    from opf_frontend.resistive.network import ResistiveBus as ResistiveBus
    from opf_frontend.resistive.network import ResistiveLine as ResistiveLine
    from opf_frontend.resistive.network import ResistiveNetwork as ResistiveNetwork
    from opf_frontend.resistive.result import ResistiveResult as ResistiveResult
    from opf_frontend.resistive.solving import solve_resistive as solve_resistive
    from opf_frontend.result import Result as Result
    from opf_frontend.studies.records import Study as Study
    from opf_frontend.studies.running import sweep as sweep
    from opf_frontend.studies.scenarios import Scenarios as Scenarios


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'opf_frontend' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOME[name]), name)
    return value


def __dir__() -> list[str]:
    return sorted({*__all__, *globals()})
