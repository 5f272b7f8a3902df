"""Stops the program at once and cleanly, for Ctrl-C, a closed terminal or a job scheduler."""

import gc
import os
import signal
import sys
import threading

_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]


def _interrupt(*_: object) -> None:
    for number in _SIGNALS:  # A second one must not cut the clearing up short.
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def stop_on_signals() -> None:
    """Make each signal to stop act as Ctrl-C does.

    A signal that the caller ignores, as nohup does, stays ignored.
    """
    for number in _SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)


def leave_if_threads_are_at_work(status: int) -> None:
    """End the process at once if another thread is still at work.

    A kernel cannot be interrupted, and Python would wait for its tile.
    """
    if any(
        not thread.daemon
        for thread in threading.enumerate()
        if thread is not threading.main_thread()
    ):
        gc.collect()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
