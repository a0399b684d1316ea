"""Spread meetings over processes, threads or a Dask cluster. Outcomes come back in the meetings' order."""

import logging
import multiprocessing
import operator
import pickle
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from rescorer.api.recorded import Outcome, rescore_meeting
from rescorer.core import progress
from rescorer.core.errors import RescorerError, log
from rescorer.io.recording import Recording
from rescorer.rescoring.setup import Setup

CONNECT_SECONDS = 15
_setup: Setup
_recordings: Sequence[Recording]


def distributed_outcomes(
    recordings: Sequence[Recording], setup: Setup, jobs: int, scheduler: str | None
) -> Iterator[Outcome]:
    if setup.is_costly and not scheduler and not setup.scorers:  # A user's scorer need not be safe in threads.
        return _in_threads(recordings, setup, jobs)
    finished = _on_cluster(recordings, setup, scheduler) if scheduler else _in_processes(recordings, setup, jobs)
    return _logged(finished)


def _in_threads(recordings: Sequence[Recording], setup: Setup, jobs: int) -> Iterator[Outcome]:
    """Rescore in threads, which share one copy of the costly model. It works outside the interpreter's lock."""
    pool, stop = ThreadPoolExecutor(jobs), threading.Event()
    futures = {i: pool.submit(rescore_meeting, recordings[i], setup, stop=stop) for i in _longest_first(recordings)}
    try:
        yield from (futures.pop(i).result() for i in range(len(recordings)))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _longest_first(recordings: Sequence[Recording]) -> list[int]:
    """Order the meetings from the longest, so that the workers finish at about the same time."""
    return sorted(range(len(recordings)), key=lambda i: -len(recordings[i].records))


def _logged(finished: Iterator[tuple]) -> Iterator[Outcome]:
    for outcome, messages in finished:
        for level, message in messages:
            log.log(level, "%s", message)
        yield outcome


class _Collector(logging.Handler):
    """Keeps this thread's warnings, so that the caller's process can log them."""

    def __init__(self) -> None:
        super().__init__()
        self.thread, self.messages = threading.get_ident(), []  # type: ignore[var-annotated]

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.messages.append((record.levelno, record.getMessage()))


def _task(recording: Recording, setup: Setup | None = None) -> tuple[Outcome, list[tuple[int, str]]]:
    log.addHandler(collector := _Collector())
    try:
        return rescore_meeting(recording, setup or _setup), collector.messages
    finally:
        log.removeHandler(collector)


def _inherited_task(index: int) -> tuple:
    return _task(_recordings[index])


def _start_worker(setup: Setup, recordings: Sequence[Recording]) -> None:
    global _setup, _recordings
    _setup, _recordings = setup, recordings
    progress.enable(False)
    log.handlers.clear()
    log.propagate = False


def _in_processes(recordings: Sequence[Recording], setup: Setup, jobs: int) -> Iterator[tuple]:
    # Forking shares the model and the loaded code, and is safe only while this is the one thread.
    alone = threading.active_count() == 1 and not setup.is_costly
    method = "fork" if sys.platform == "linux" and alone else "spawn"
    inherited = recordings if method == "fork" else ()
    context = multiprocessing.get_context(method)
    pool = ProcessPoolExecutor(min(jobs, len(recordings)), context, _start_worker, (setup, inherited))
    # The workers start now, before a progress bar's thread does.
    order = _longest_first(recordings)
    futures = {i: pool.submit(_inherited_task, i) if inherited else pool.submit(_task, recordings[i]) for i in order}

    def collected() -> Iterator[tuple]:
        try:
            yield from (futures.pop(i).result() for i in range(len(recordings)))
        except BrokenProcessPool:
            hint = ', or does your script lack `if __name__ == "__main__":`' if method == "spawn" else ""
            raise RescorerError(f"a worker process died; was it out of memory{hint}?") from None
        finally:
            pool.shutdown(cancel_futures=True)

    return collected()


def _on_cluster(recordings: Sequence[Recording], setup: Setup, address: str) -> Iterator[tuple]:
    """Rescore on a cluster. Inputs travel in the task graph, so a lost task can run again and workers need no files."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise RescorerError("--scheduler needs the extra `dask`") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RescorerError(f"cannot reach the Dask scheduler at {address!r}: {error}") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Only the standard library's functions are named in the graph, so the scheduler needs none of our code.
        task, shared = (client.submit(pickle.loads, pickle.dumps(sent), pure=False) for sent in (_packed_task, setup))
        futures = [
            client.submit(operator.call, task, pickle.dumps(recording), shared, pure=False) for recording in recordings
        ]
        try:
            yield from (pickle.loads(future.result()) for future in futures)
        except KilledWorker as error:
            raise RescorerError(f"a meeting killed several Dask workers in turn: {error.task}") from None
        except ImportError as error:
            raise RescorerError(f"each Dask worker needs this release of meeting-rescorer: {error}") from None


def _packed_task(recording: bytes, setup: Setup) -> bytes:
    """Pickle a task ourselves, because Dask would search a recording's every record for futures."""
    return pickle.dumps(_task(pickle.loads(recording), setup))
