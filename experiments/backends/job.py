"""What a submitted job runs, on each of its ranks: ``python -m experiments.backends.job BATCH_FOLDER``."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from experiments import provenance
from experiments.backends import local, mpi
from experiments.command import FAILED, guarded, say
from experiments.ledger import Batch
from experiments.store import Store
from experiments.task import Task
from qapsolver import QapError


def _run(folder: Path) -> int:
    if mpi.is_follower():
        mpi.join()
        return 0
    batch = Batch.read(folder)
    if batch is None:
        raise QapError(f"{folder} cannot be read here; out= must be on a file system that the nodes share")
    number = int(os.environ.get("SLURM_ARRAY_TASK_ID", 0))
    with Task(batch, number, log=str(batch.path(number, "log"))) as task:
        if changed := provenance.code_change(batch.code):
            task.state.note = f"{changed}, and the job ran the new code"
            say(f"warning: {task.state.note}")
        world = mpi.join() if batch.ranks > 1 else None
        with mpi.pool(world) if world else local.pool(1) as pool:
            store = Store(folder.parent.parent, task.state.log)
            schedule = task.execute(batch.runs(number), store, pool, requeue=True)
    return FAILED if schedule.failures else 0


if __name__ == "__main__":
    sys.exit(guarded(lambda: _run(Path(sys.argv[1]))))
