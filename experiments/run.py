"""Run an experiment: ``python -m experiments.run +setting=4 instance=tai100a``."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

import yaml
from rich.console import Console

from experiments import arguments, planner
from experiments.backends import local
from experiments.command import FAILED, Parser, counted, guarded, notes_shown, say
from experiments.config import CONFIGS, Composer, Config
from experiments.plan import runs_of
from experiments.progress import Progress, report_damage
from experiments.records import Record
from experiments.schedule import Schedule
from experiments.store import Store
from qapsolver import InputError, library


def _parser() -> Parser:
    parser = Parser(
        prog="python -m experiments.run",
        description="Run an experiment, or what is still missing of it.",
        epilog=(CONFIGS / "config.yaml").read_text().replace("%", "%%"),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("choices", nargs="*", metavar="key=value")
    parser.add_argument(
        "-m", "--multirun", action="store_true", help="sweep over key=a,b,c or key=range(1,5)"
    )
    parser.add_argument("-c", "--cfg", choices=["job"], help="print the composed config, and run nothing")
    parser.add_argument("-cd", "--config-dir", type=Path, metavar="DIR", help="a folder of your own configs")
    return parser


def _summarise(records: list[Record], config: Config) -> None:
    # pandas takes a while to load, and a job that only submits or serves has no use for it.
    from experiments.analysis.summary import print_summary

    reference = config["reference"] or ("paper" if config["parts"] else "current")
    print_summary(records, Console(), reference=reference)


def _run(argv: Sequence[str]) -> int:
    args = _parser().parse_intermixed_args(argv)
    sweep = arguments.choices(args.choices, args.multirun)
    composer = Composer(args.config_dir)
    config = composer.config(sweep[0])
    if args.cfg:
        print(yaml.safe_dump({k: v for k, v in config.items() if k != "uses"}, sort_keys=False), end="")
        return 0
    if config["backend"] != "local":
        raise InputError("backend must be local")
    cores = local.available_cores() if config["workers"] is None else planner.whole(config, "workers", 1)
    store = Store(Path(os.path.expanduser(str(config["out"]))).absolute())  # noqa: PTH111
    with notes_shown():
        cells = planner.plan(composer, sweep)
        runs = runs_of(cells)
        library.fetch({cell.instance for cell in cells if cell.problem.source is None})
        store.prepare()
        done, damage = store.finished(runs)
    report_damage(damage)
    missing = [run for run in runs if run.key not in done]
    say(f"{counted(len(runs), 'run')}: {len(done)} done, {len(missing)} to do; records in {store.folder}")
    with Progress(missing) as progress:
        schedule = Schedule(missing, store, progress)
        local.execute(schedule, cores)
    done |= schedule.records
    if done:
        _summarise([done[run.key] for run in runs if run.key in done], config)
    return FAILED if schedule.failures else 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return guarded(lambda: _run(sys.argv[1:] if argv is None else argv))


if __name__ == "__main__":
    sys.exit(main())
