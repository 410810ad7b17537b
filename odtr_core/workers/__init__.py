"""Make each fit once, in this process or on others, with the same numbers wherever it runs.

Start at `store.py`, which names each fit and keeps it, then `pool.py`, which runs a list of jobs.
`dispatch.py` hands them in batches to an executor: `local.py` (processes) or `cluster.py` (Dask).
"""

from odtr_core.workers.connection import connect

__all__ = ["connect"]
