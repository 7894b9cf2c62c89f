"""What a solve may use, and how it is shared: time, memory, cores and compiled kernels.

The kernels' decorators are in `polyopt.runtime.kernels`, since they load Numba.
"""

from polyopt.collection import without_collection
from polyopt.runtime.budget import Budget
from polyopt.runtime.cores import core_count, thread_limit
from polyopt.runtime.output import output_reserved, print_reserved
from polyopt.runtime.processes import LocalProcesses
from polyopt.runtime.quiet import warnings_ignored
from polyopt.runtime.signals import interruptible, interrupts_held
from polyopt.runtime.watchdog import OutOfTime
from polyopt.runtime.workers import as_executor

__all__ = [
    "Budget",
    "LocalProcesses",
    "OutOfTime",
    "as_executor",
    "core_count",
    "interruptible",
    "interrupts_held",
    "output_reserved",
    "print_reserved",
    "thread_limit",
    "warnings_ignored",
    "without_collection",
]
