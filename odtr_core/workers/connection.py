"""Reach a Dask cluster, and tell whether the caller has asked for one."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from odtr_core.errors import ODTRError


@contextmanager
def connect(address: str, *, timeout: float = 5) -> Iterator[None]:
    """Within the block, fits and repetitions run on the Dask scheduler at `address`.

    `timeout` is the seconds to wait for the scheduler, and again for its first worker.
    """
    import joblib

    try:
        from distributed import Client
    except ImportError:
        raise ODTRError(
            'A cluster needs Dask. In a clone of odtr, run: pip install ".[cluster]"'
        ) from None
    example = 'Give the address that "dask scheduler" prints, like tcp://10.0.0.5:8786'
    if not isinstance(address, str) or not address.strip():  # Dask would start a new cluster.
        raise ODTRError(f"{address!r} is not the address of a scheduler. {example}.")
    try:
        client = Client(address, timeout=timeout, set_as_default=False)
    except Exception as error:  # Each protocol, and each mistake in an address, has its own.
        raise ODTRError(
            f'No Dask scheduler answers at "{address}" ({error}). {example}, and check that it is '
            "running."
        ) from error
    try:
        with joblib.parallel_config("dask", client=client, wait_for_workers_timeout=timeout):
            yield
    finally:
        _close(client)


def _close(client: Any) -> None:
    """Quietly: a client that has lost its scheduler logs a traceback, beside our own error."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        client.close()
    finally:
        logger.disabled = was_disabled


def dask_backend() -> Any:
    """joblib's Dask back end if it is the active one, else None."""
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None
