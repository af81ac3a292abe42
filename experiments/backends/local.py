"""Islands on the cores of this machine."""

from __future__ import annotations

import os
from contextlib import ExitStack, closing
from functools import partial

from experiments.backends.workers import Inbox, LocalWorker, Message, drive, wait
from experiments.schedule import Schedule


def available_cores() -> int:
    """Return how many cores this process may use."""
    if allotted := os.environ.get("SLURM_CPUS_PER_TASK"):
        return int(allotted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def execute(schedule: Schedule, cores: int) -> None:
    """Run a schedule to its end."""
    inbox = Inbox()

    def send(number: int, message: Message) -> None:
        inbox.put((number, message))

    with ExitStack() as stack:
        # The first worker is a thread, which starts at once. More would queue for the interpreter's lock.
        workers = [LocalWorker(partial(send, number), use_process=number > 0) for number in range(cores)]
        for worker in workers:
            stack.enter_context(closing(worker))
        drive(schedule, workers, partial(wait, inbox, 0.25), share_cores=True)
