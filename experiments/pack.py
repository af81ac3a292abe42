"""Pack a folder's records into one runs.jsonl: ``python -m experiments.pack SRC [--out DEST]``."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from experiments import records
from experiments.command import Parser, counted, guarded, say
from experiments.progress import report_damage
from experiments.records import PACK, Record
from qapsolver import InputError, QapError
from qapsolver.formats import write_atomic


def _order(record: Record) -> tuple[str, str, int, int]:
    """Sort alike on every machine, so that a pack's history in git shows only what was added."""
    group = json.dumps(
        [record[key] for key in ("algorithm", "parameters", "stop", "checksum")], sort_keys=True
    )
    return record["instance"], group, record["seed"], record["run"]


def pack(sources: Sequence[Path], destination: Path) -> int:
    """Merge the records of these folders into the destination's pack, and return how many it then holds."""
    for source in sources:
        if not source.is_dir():
            raise InputError(f"{source} is not a folder; give the out= folder of an experiment")
    path = destination / PACK
    merged: dict[str, Record] = {}
    for folder in dict.fromkeys([destination, *sources]):
        found, damage = records.read_records(folder)
        report_damage(damage)
        merged |= {records.identity(record): record for record in found}
        if any(item.path == path for item in damage):
            _keep_copy(path)
    if not merged:
        raise InputError(f"there are no records in {sources[0]}; give the out= folder of an experiment")
    write_atomic(path, "".join(map(records.dumps, sorted(merged.values(), key=_order))))
    return len(merged)


def _keep_copy(path: Path) -> None:
    """Lines that cannot be read are left out of the new pack, but may be worth mending."""
    copies = (path.with_name(f"{PACK}.damaged{number}") for number in range(1, sys.maxsize))
    copy = next(name for name in copies if not name.exists())
    try:
        write_atomic(copy, path.read_bytes())
    except OSError as error:
        raise QapError(f"{path} cannot be read ({error.strerror}), so it is left as it is") from error
    say(f"the pack as it was is kept in {copy}")


def _run(argv: Sequence[str] | None) -> int:
    parser = Parser(prog="python -m experiments.pack", description=f"Pack records into one {PACK}.")
    parser.add_argument(
        "sources", nargs="+", type=Path, metavar="SRC", help="the out= folder of an experiment"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DEST", help="the folder whose pack they join (default: the first SRC)"
    )
    args = parser.parse_args(argv)
    destination = args.out or args.sources[0]
    print(f"{counted(pack(args.sources, destination), 'record')} in {destination / PACK}")
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return guarded(lambda: _run(argv))


if __name__ == "__main__":
    sys.exit(main())
