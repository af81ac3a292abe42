"""``qapsolver solve``."""

from __future__ import annotations

import argparse
import json
import os
from pathlib import Path
from typing import Any

import qapsolver
from qapsolver import library, picture
from qapsolver.cli import common
from qapsolver.cli.common import Exit, number
from qapsolver.errors import InputError
from qapsolver.formats import notes_shown, read_solution, write_assignment, write_atomic, write_solution
from qapsolver.formats.assignment import names_of
from qapsolver.formats.output import check_writable
from qapsolver.instance import Instance
from qapsolver.matrices import quote
from qapsolver.result import Result

EXAMPLES = """\
examples:
  qapsolver solve tai100a --time-limit 30 --output tai100a.sln
  qapsolver solve --flow trips.csv --coordinates bays.csv --picture layout.png
  qapsolver solve plant.xlsx --fix Receiving=A1 --initial today.csv --output plan.csv

Facilities and sites go by their labels, or else by their numbers from 1.
Only the permutation in JSON counts from 0. Ctrl-C gives the best so far.
"""

_OUTPUTS = (".sln", ".csv", ".json")
_ENDINGS = {"target": "the target was reached", "time_limit": "the time was up", "interrupt": "interrupted"}


def define(parser: argparse.ArgumentParser) -> None:
    common.define_problem(parser)
    add = parser.add_argument_group("constraints").add_argument
    add("--fix", action="append", default=[], metavar="FACILITY=SITE", help="keep it there; may be repeated")
    add("--maximize", action="store_true", help="look for the highest cost")
    add(
        "--initial", metavar="FILE", help="start from this assignment (a table of facility and site, or .sln)"
    )
    add = parser.add_argument_group("search").add_argument
    add("--time-limit", type=float, metavar="S", help="in seconds (default: the search stops by itself)")
    add("--iterations", type=count, metavar="N", help="the budget in moves: unlike a time limit, repeatable")
    add("--target", type=cost, metavar="COST", help="stop at this cost or a better one")
    add("--seed", type=int, metavar="N", help="to repeat a search (default: a new one, which is printed)")
    add("--workers", type=int, metavar="N", help="threads; they don't change the answer (default: all cores)")
    add(
        "--algorithm",
        choices=("default", "rts", "tlbo-rts", "scipy"),
        default="default",
        metavar="NAME",
        help="default (memetic search), rts (robust tabu search), tlbo-rts, or scipy (SciPy's FAQ)",
    )
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", action="append", default=[], metavar="FILE", help="write .sln, .csv or .json")
    add("--picture", metavar="FILE", help="draw the convergence and the layout, as .png, .svg or .pdf")
    add("--json", action="store_true", help="print JSON instead of a table")
    add("-q", "--quiet", action="store_true", help="show no progress")


def cost(text: str) -> int | float:
    """Read a number, exactly if it is whole. argparse puts this function's name in its message."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def count(text: str) -> int:
    """Read a whole number, which may be written as 1e6."""
    value = cost(text)
    if value % 1 != 0:
        raise ValueError(text)
    return int(value)


def run(args: argparse.Namespace) -> Exit:
    algorithm = _algorithm(args.algorithm, args.iterations)
    _check_outputs(args)
    with notes_shown():
        instance = common.problem(args)
        fixed = _fixed(args.fix, instance)
        start = (
            None if args.initial is None else read_solution(args.initial, instance, encoding=args.encoding)
        )
    result = qapsolver.solve(
        instance,
        algorithm,
        seed=args.seed,
        time_limit=args.time_limit,
        target=args.target,
        workers=_cores() if args.workers is None else args.workers,
        fixed=fixed or None,
        maximize=args.maximize,
        initial=None if start is None else start.permutation,
        progress=not args.quiet,
    )
    # The catalog's values are minima of the whole problem.
    known = None if args.maximize or fixed else library.identify(instance)
    report = json.dumps(_report(instance, result, args, known))
    # Whichever of the screen and the files fails, the other still gets the result.
    try:
        if args.json:
            print(report)
        else:
            _print(instance, result, args, known, fixed)
    finally:
        for path in args.output:
            _write(path, instance, result, report)
        if args.picture:
            with notes_shown():
                picture.write_picture(args.picture, instance, result)
    return Exit.INTERRUPTED if result.stopped_by == "interrupt" else Exit.DONE


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _algorithm(name: str, iterations: int | None) -> qapsolver.Algorithm:
    if name == "default":
        return qapsolver.Memetic(iterations=iterations)
    if name == "rts":
        return qapsolver.RobustTabu(iterations=iterations)
    if iterations is not None:
        raise InputError(
            f"--iterations is for the algorithms default and rts; limit {name} with --time-limit"
        )
    return qapsolver.TlboRts() if name == "tlbo-rts" else qapsolver.ScipyFaq()


def _check_outputs(args: argparse.Namespace) -> None:
    inputs = {
        os.path.realpath(path) for name in ("instance", *common.TABLES) if (path := getattr(args, name))
    }
    outputs = [("--output", path, _OUTPUTS) for path in args.output]
    if args.picture is not None:
        outputs.append(("--picture", args.picture, picture.SUFFIXES))
    for option, path, suffixes in outputs:
        if Path(path).suffix.lower() not in suffixes:
            raise InputError(f"{option} {path}: the name must end in {' or '.join(suffixes)}")
        if os.path.realpath(path) in inputs:
            raise InputError(f"{option} {path} would overwrite the problem itself; choose another name")
        check_writable(path)


def _fixed(pairs: list[str], instance: Instance) -> dict[int, int]:
    facilities, sites = names_of(instance)
    fixed: dict[int, int] = {}
    for pair in pairs:
        place = f"--fix {quote(pair)}"
        # A label may have an equals sign of its own.
        splits = [(pair[:at], pair[at + 1 :]) for at, sign in enumerate(pair) if sign == "="]
        if not splits:
            raise InputError(f"{place}: write it as FACILITY=SITE")
        left, right = max(splits, key=lambda split: (split[0] in facilities) + (split[1] in sites))
        facility, site = facilities.index(left, place), sites.index(right, place)
        for other, taken in fixed.items():
            if (other == facility) != (taken == site):
                raise InputError(
                    f"{place}: {quote(facilities.labels[other])} is already fixed to "
                    f"{quote(sites.labels[taken])}; each facility needs one site of its own"
                )
        fixed[facility] = site
    return fixed


def _report(
    instance: Instance, result: Result, args: argparse.Namespace, known: library.Entry | None
) -> dict[str, Any]:
    facilities, sites = names_of(instance)
    permutation = result.permutation.tolist()
    return {
        "instance": instance.name,
        "n": instance.n,
        "cost": result.cost,
        "permutation": permutation,
        "assignment": {
            label: sites.labels[at] for label, at in zip(facilities.labels, permutation, strict=True)
        },
        "initial_cost": result.initial_cost,
        "best_known": known.best_known if known else None,
        "maximize": args.maximize,
        "algorithm": args.algorithm,
        "seed": result.seed,
        "iterations": result.iterations,
        "seconds": round(result.seconds, 6),
        "stopped_by": result.stopped_by,
        "version": qapsolver.__version__,
    }


def _print(
    instance: Instance,
    result: Result,
    args: argparse.Namespace,
    known: library.Entry | None,
    fixed: dict[int, int],
) -> None:
    facilities, sites = names_of(instance)
    chosen = result.permutation.tolist()
    rows = [(facilities.labels[i], sites.labels[at], "fixed" * (i in fixed)) for i, at in enumerate(chosen)]
    common.print_columns([("facility", "site", ""), *rows])
    print()
    facts = [("problem", common.title(instance))]
    if empty := sorted(set(range(instance.n)) - set(chosen)):
        facts.append(("empty sites", ", ".join(sites.labels[at] for at in empty)))
    remark = (
        f" ({common.against_best_known(result.cost, known)})" if known else " (maximised)" * args.maximize
    )
    facts.append(("cost", number(result.cost) + remark))
    if result.initial_cost is not None:
        facts.append(("initial cost", number(result.initial_cost)))
        facts.append(("improvement", _improvement(result.initial_cost, result.cost, args.maximize)))
    search = f"{result.iterations:,} moves in {result.seconds:.2f} s, seed {result.seed}"
    if result.stopped_by in _ENDINGS:
        search += f"; {_ENDINGS[result.stopped_by]}"
    if args.target is not None and (
        result.cost < args.target if args.maximize else result.cost > args.target
    ):
        search += "; the target was not reached"
    common.print_columns([*facts, ("search", search)])


def _improvement(before: int | float, after: int | float, maximize: bool) -> str:
    gain = after - before if maximize else before - after
    return number(gain) + (f" ({gain / abs(before):.1%})" if before else "")


def _write(path: str, instance: Instance, result: Result, report: str) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".sln":
        write_solution(path, result.permutation, result.cost)
    elif suffix == ".csv":
        write_assignment(path, instance, result.permutation)
    else:
        write_atomic(path, report + "\n")
