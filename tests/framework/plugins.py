"""Algorithms for the tests of the framework: some wait on cue, and some misbehave."""

import ctypes
import os
import sys
import time
from pathlib import Path

import qapsolver


class Gated:
    """The search of `running.SMALL`, held up until a test opens the gate.

    In the folder named by GATE, `pass-*` files let one island through each, and `open` lets all through.
    Every island that gets through is noted in `searched`.
    """

    def search(self, instance, context):
        gate = Path(os.environ["GATE"])
        (gate / f"waiting-{os.getpid()}").touch()
        while not ((gate / "open").exists() or _take_pass(gate)):
            time.sleep(0.05)
        with (gate / "searched").open("a") as file:
            file.write(f"{context.seed}\n")
        return qapsolver.TlboRts(4, 3, tabu=qapsolver.RobustTabu(failures=40)).search(instance, context)


def _take_pass(gate):
    for path in gate.glob("pass-*"):
        try:
            path.unlink()
        except FileNotFoundError:
            continue
        return True
    return False


class Faulty:
    """Goes wrong on the instance of size 12, and on no other."""

    def __init__(self, fault):
        self.fault = fault

    def search(self, instance, context):
        if instance.n != 12:
            return context.rng.permutation(instance.n)
        if self.fault == "raise":
            raise RuntimeError("no luck")
        if self.fault == "sys_exit":
            sys.exit(3)
        if self.fault == "exit":
            os._exit(7)
        if self.fault == "segfault":
            ctypes.string_at(0)
        return {"invalid": [0] * 12, "nothing": None}[self.fault]


class RaisesOnRankOne:
    """Never ends on other ranks, so the job ends only if they are cancelled."""

    def search(self, instance, context):
        if os.environ["SLURM_PROCID"] == "1":
            raise RuntimeError("rank one is unwell")
        time.sleep(3600)
