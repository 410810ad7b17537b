"""What travels to a worker and back: batches of jobs, and the data that they share."""

import pickle
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import cloudpickle

from odtr_core.components.registry import adopt, registrations
from odtr_core.errors import ODTRError
from odtr_core.workers.threads import one_thread

# Warning filters and BLAS limits belong to the process, so its threads must take turns.
_ONE_AT_A_TIME = threading.Lock()


class BatchResult(NamedTuple):
    """A batch's pickled outcome, and the seconds that its jobs took."""

    outcome: bytes
    seconds: float

    def results(self) -> list[Any]:
        """A job's own exception is raised here, as if the job had run in this process."""
        outcome = pickle.loads(self.outcome)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


def pickled(value: Any, buffer_callback: Callable[[Any], Any] | None = None) -> bytes:
    try:
        return cloudpickle.dumps(value, protocol=5, buffer_callback=buffer_callback)
    except Exception as error:
        raise ODTRError(
            f"Something cannot be pickled, so it cannot pass between workers: {error}. Keep no "
            "open file, lock or generator in a learner, or use n_jobs=1 and no cluster."
        ) from error


def pack_shared(shared: Any, buffer_callback: Callable[[Any], Any] | None = None) -> bytes:
    """The shared data, with the plugins that `register` added, which a learner may look up."""
    plugins = b""
    with suppress(ODTRError):  # A job that needs them raises its own error.
        plugins = pickled(registrations())
    return pickled((shared, plugins), buffer_callback)


def unpack_shared(content: Any, buffers: Any = None) -> Any:
    shared, plugins = pickle.loads(content, buffers=buffers)
    with suppress(EOFError, ImportError, AttributeError):
        adopt(pickle.loads(plugins))
    return shared


def run_batch(batch: bytes, load_shared: Callable[[], Any]) -> BatchResult:
    """What a worker runs."""
    with _ONE_AT_A_TIME, one_thread():
        try:
            try:
                shared, jobs = load_shared(), pickle.loads(batch)
            except (ImportError, AttributeError) as error:
                raise ODTRError(
                    f"A worker lacks code that the analysis needs: {error}. Install the same "
                    "plugins and packages on every worker, and restart the workers."
                ) from error
            start = time.perf_counter()
            results = [job(shared) for job in jobs]
            return BatchResult(pickled(results), time.perf_counter() - start)
        except Exception as error:
            error.add_note(f"On a worker:\n{traceback.format_exc()}")
            return BatchResult(pickled(error), 0.0)
