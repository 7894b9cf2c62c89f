"""Keeps a kernel's machine code on disk, in place of Numba's own cache.

Numba's notices a change only in a kernel's own file, and runs whatever bytes it finds. Here each
file starts with a checksum of its content and of all that the code was made from. A file that is
stale or damaged thus counts as absent, and is written anew.
"""

import hashlib
import logging
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

logger = logging.getLogger(__name__)

_CHECKSUM = hashlib.sha256().digest_size


class KernelCache:
    """The methods are those that a Numba dispatcher calls. No failure in them is an error."""

    def __init__(
        self, function: Callable[..., Any], folder: str, options: dict[str, Any], bare: bool
    ) -> None:
        self._function, self.cache_path, self._bare = function, folder, bare
        self._options = {k: sorted(v) if isinstance(v, set) else v for k, v in options.items()}
        # Read now: a file that changes later no longer holds the code that this process runs.
        _file_digest(function.__code__.co_filename)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            from numba.core.compiler import CompileResult

            content = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = content[:_CHECKSUM], content[_CHECKSUM:]
            if checksum != self._checksum(payload):
                return None
            if not self._bare:
                context.refresh()  # This imports all of Numba's NumPy support, in 0.25 s.
            return CompileResult._rebuild(context, *pickle.loads(payload))
        except Exception as error:
            logger.debug("no cached code for %s: %r", self._function.__name__, error)
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if result.library.has_dynamic_globals:  # addresses that hold in this process only
                return
            payload, path = dumps(result._reduce()), self._path(signature, result.codegen)
            draft = path.with_suffix(f".{secrets.token_hex(6)}.tmp")
            try:
                draft.write_bytes(self._checksum(payload) + payload)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)
        except Exception as error:
            logger.info("the code of %s was not cached: %r", self._function.__name__, error)

    def flush(self) -> None:
        """Nothing to do: a stale file is never read."""

    def _path(self, signature: Any, codegen: Any) -> Path:
        """Each signature, processor and Python has a file of its own."""
        variant = repr((str(signature), codegen.magic_tuple(), sys.implementation.cache_tag))
        name = f"{self._function.__module__.rpartition('.')[2]}.{self._function.__name__}"
        digest = hashlib.sha256(variant.encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{name}-{digest}.nbc")

    def _checksum(self, payload: bytes) -> bytes:
        versions = numba.__version__, llvmlite.__version__, np.__version__
        settings = self._options, getattr(numba.config, "BOUNDSCHECK", None)
        origin = repr((versions, settings, sorted(set(_sources(self._function, set())))))
        return hashlib.sha256(origin.encode() + payload).digest()


def _sources(function: Any, seen: set[Any]) -> Iterator[str]:
    """Describe a function's file, and the functions and constants that it uses, at any depth."""
    if function in seen:
        return
    seen.add(function)
    yield _file_digest(function.__code__.co_filename)
    names, package = set(_names(function.__code__)), function.__module__.partition(".")[0]
    scopes = [function.__globals__]
    for scope in scopes:
        for name in names & scope.keys():
            value = scope[name]
            inner = getattr(value, "__wrapped__", value)  # of a kernel or an intrinsic
            if isinstance(value, ModuleType):
                is_ours = value.__name__.partition(".")[0] == package
                if is_ours and all(vars(value) is not known for known in scopes):
                    scopes.append(vars(value))
            elif hasattr(inner, "__code__"):
                if inner.__module__.partition(".")[0] in (package, "polyopt"):
                    yield from _sources(inner, seen)
            elif isinstance(value, np.ndarray):
                yield f"{name} = {value.dtype} {value.shape} {value.tobytes().hex()}"
            elif isinstance(value, int | float | complex | str | tuple | np.generic):
                yield f"{name} = {value!r}"
            elif isinstance(value, type):
                yield f"{name} = {value!r} {getattr(value, '_fields', ())}"


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


_digests: dict[str, str] = {}


def _file_digest(name: str) -> str:
    if name not in _digests:
        _digests[name] = hashlib.sha256(Path(name).read_bytes()).hexdigest()
    return _digests[name]
