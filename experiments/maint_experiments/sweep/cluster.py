"""Carrying out runs on a Dask cluster."""

import pickle
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from maint_envs import InputError
from maint_experiments.runs import Point
from maint_experiments.sweep.jobs import Job, Outcome
from maint_experiments.sweep.workers import Listen, Outcomes, Work

_POLL_SECONDS = 2.0


def on_cluster(work: Work, jobs: Sequence[Job], address: str, listen: Listen) -> Outcomes:
    """Outcomes as they come. The scheduler hands the job of a lost worker to another."""

    # The scheduler unpickles every task. Given bytes and a local function, which Dask sends by
    # value, it has nothing of ours to import.
    def run(pickled_call: bytes, topic: str, place: int) -> bytes:
        from distributed import get_worker

        worker, call = get_worker(), pickle.loads(pickled_call)

        def report(point: Any) -> None:
            worker.log_event(topic, [place, *point])

        return pickle.dumps(call(report))

    with _connect(address) as client:
        pending = {}
        events = SimpleQueue[Any]()  # futures that are done, and points
        topic = f"maint-{uuid.uuid4().hex}"
        client.subscribe_topic(topic, events.put)
        for place, job in enumerate(jobs):
            pickled_call = pickle.dumps(partial(work, job))
            future = client.submit(run, pickled_call, topic, place, pure=False, priority=-place)
            future.add_done_callback(events.put)
            pending[future] = place
        ended = set()
        while pending:
            event = _next_event(events, client, address)
            if isinstance(event, tuple | list):
                _, (place, *point) = event
                if place not in ended:  # a point can arrive after its run's outcome
                    listen(jobs[place], Point(*point))
                continue
            future, place = event, pending.pop(event)
            ended.add(place)
            try:
                outcome = pickle.loads(future.result())
            except Exception as error:
                outcome = Outcome({}, _cause_of_loss(error))
            yield jobs[place], outcome
            future.release()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install maint-envs with [cluster]") from None
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from None


def _next_event(events: SimpleQueue[Any], client: Any, address: str) -> Any:
    """Wait for an event, and say so whenever no worker can start a run."""
    announced = ""
    while True:
        try:
            return events.get(timeout=_POLL_SECONDS)
        except Empty:
            obstacle = _obstacle(client)
        if obstacle and obstacle != announced:
            print(f"Waiting: the scheduler at {address} {obstacle}", flush=True)
        announced = obstacle


def _obstacle(client: Any) -> str:
    if client.status != "running":
        return "does not answer"
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    if not workers:
        return "has no workers; the runs start when one joins"
    if all(worker["status"] == "paused" for worker in workers):
        return "has only workers that are paused near their memory limit; start some with more"
    return ""


def _cause_of_loss(error: Exception) -> str:
    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        deaths = "each worker died during it or a run queued with it"
        if limit := error.last_worker.memory_limit:
            return (
                f"{deaths}, probably at its memory limit of {limit / 1e9:.3g} GB; "
                "give the workers more (dask worker --memory-limit)"
            )
        return f"{deaths}; is memory short?"
    if isinstance(error, ImportError):
        return f"its worker needs the same maint-envs installed: {error}"
    if isinstance(error, CancelledError):
        return "the scheduler stopped, or cancelled it"
    return f"the cluster lost it: {error!r}"
