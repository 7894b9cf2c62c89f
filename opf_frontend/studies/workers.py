"""What a worker does with a scenario, and the way to a Dask cluster."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from opf_frontend.network import Network
from polyopt import InputError
from polyopt.runtime import thread_limit

# Seconds to wait for a scheduler, and then for its first worker.
_PATIENCE = 20


def solve_scenario(
    network: Network, settings: Mapping[str, Any], certificate: bool
) -> tuple[dict[str, Any], bytes | None]:
    """Return the result as plain data and, if it is wanted, the content of a certificate file."""
    from opf_frontend.certification import certify  # Only workers need the solvers.

    with thread_limit(1):  # The other cores have scenarios of their own.
        result = certify(network, progress=False, **settings)
    if not certificate or result.certificate is None:
        return result.as_json(), None
    with tempfile.TemporaryDirectory() as folder:
        result.certificate.save(path := Path(folder, "certificate.json.gz"))
        return result.as_json(), path.read_bytes()


@contextmanager
def on_scheduler(address: str | None) -> Iterator[Any]:
    """Connect to a Dask scheduler, if there is an address, and give its client."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(f"no worker joined {address} within {_PATIENCE} s") from None
        yield client
