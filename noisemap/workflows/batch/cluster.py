"""Computes tiles on a Dask cluster.

Workers get each tile's part of the scene, and need no shared disk.
"""

import logging
import multiprocessing
import pickle
import signal
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numpy.typing import NDArray

from noisemap.core.errors import InputError, NoisemapError
from noisemap.core.version import __version__
from noisemap.tiling.runner import Task
from noisemap.tiling.tile_cache import program_digest

_CONNECT_S, _FIRST_WORKER_S = 20, 600
_MOST_SLOTS = 256
# Ctrl-C reaches every process of a terminal, and the main one alone must act on it.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


def _compute_on_worker(pickled_task: bytes, expected_program: str) -> NDArray:
    """Compute a tile on one core, so that a worker uses as many cores as it has threads."""
    if program_digest() != expected_program:
        raise NoisemapError(
            f"A worker has another build of noisemap ({__version__}) than this computer. Install "
            "the same one everywhere."
        )
    return pickle.loads(pickled_task).compute()


class DaskCluster:
    def __init__(self, client: Any) -> None:
        self._client, self._running = client, set[Any]()

    @property
    def slots(self) -> int:
        return min(max(sum(self._client.nthreads().values()), 1), _MOST_SLOTS)

    def compute(self, task: Task) -> NDArray:
        # As bytes, so that Dask does not walk through the scene looking for its own objects.
        future = self._client.submit(
            _compute_on_worker, pickle.dumps(task), program_digest(), pure=False
        )
        self._running.add(future)
        try:
            return future.result()
        except NoisemapError:
            raise
        except Exception as error:
            raise NoisemapError(
                f"The cluster failed on a tile ({type(error).__name__}: {error}). Check that "
                "noisemap is installed on every worker, and run again: finished tiles are kept."
            ) from error
        finally:
            self._running.discard(future)
            future.release()

    def abandon(self) -> None:
        self._client.cancel(list(self._running))


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Hold Ctrl-C back in the block.

    Processes started meanwhile never get it, and this one gets it afterwards.
    """
    mask = getattr(signal, "pthread_sigmask", None)
    earlier = mask(signal.SIG_BLOCK, {signal.SIGINT}) if mask else None
    try:
        yield
    finally:
        if mask:
            mask(signal.SIG_SETMASK, earlier)


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    import dask.config
    from distributed import LocalCluster, Status

    with ExitStack() as stack:
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="noisemap-", ignore_cleanup_errors=True)
        )
        stack.enter_context(dask.config.set({"temporary-directory": scratch}))
        with _deaf_to_ctrl_c():
            cluster = stack.enter_context(LocalCluster(
                n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                memory_limit=0, silence_logs=logging.CRITICAL, preload=[_IGNORE_CTRL_C],
            ))  # fmt: skip
        # Dask logs a traceback for each connection that closes, also after the cluster has gone.
        logging.getLogger("distributed.batched").setLevel(logging.WARNING)
        try:
            yield cluster
        except BaseException:
            # A worker that is asked to close would first finish its tile.
            for nanny in cluster.workers.values():
                nanny.status = Status.closing_gracefully
            for process in multiprocessing.active_children():
                if process.pid in {nanny.pid for nanny in cluster.workers.values()}:
                    process.kill()
            raise


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator[DaskCluster | None]:
    """Give a new local cluster, an existing one, or None for this process's own threads."""
    if workers is None and scheduler is None:
        yield None
        return
    if workers and scheduler:
        raise InputError(
            "--workers starts a cluster and --scheduler joins one. Give only one of them."
        )
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--workers and --scheduler need Dask. In noisemap's folder, run: pipx install --force "
            '--include-deps ".[cluster]". Without pipx, run: pip install ".[cluster]"'
        ) from None
    warnings.filterwarnings("ignore", "Sending large graph")
    with ExitStack() as stack:
        target: Any = scheduler
        if workers:
            target = stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(Client(target, timeout=_CONNECT_S, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {scheduler}: no Dask scheduler answers there ({error}). Start one "
                "with 'dask scheduler', and give its address, as in tcp://host:8786."
            ) from None
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError:
            raise NoisemapError(
                f"No worker joined {scheduler} in {_FIRST_WORKER_S} s. Start one with 'dask worker'."
            ) from None
        yield DaskCluster(client)
