"""The command line: ``python -m lowdim_saddle verify`` and ``python -m lowdim_saddle reproduce``."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from lowdim_saddle import __version__
from lowdim_saddle.claims import catalog, report


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, 0 or more, got {text!r}")
    return int(text)


def _verify(arguments: argparse.Namespace) -> int:
    try:
        claims = catalog.select(arguments.ids or catalog.ledger())
    except ValueError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    outcomes = []
    with tqdm(claims, unit="claim", leave=False, file=sys.stderr) as progress:
        for claim in progress:
            progress.set_description(claim.id)
            outcomes.append((claim, claim.run(arguments.seed)))
    print((report.as_json if arguments.json else report.as_text)(outcomes, arguments.seed))
    return 0 if all(evidence.passed for _, evidence in outcomes) else 1


def _reproduce(arguments: argparse.Namespace) -> int:
    from lowdim_saddle.experiments import command  # it loads Matplotlib, which verify can do without

    if arguments.list:
        print(command.listing())
        return 0
    try:
        names = command.select(arguments.ids)
        if arguments.output:
            arguments.output.mkdir(parents=True, exist_ok=True)
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    try:
        command.reproduce(
            names, quick=arguments.quick, processes=arguments.processes, output=arguments.output
        )
    except KeyboardInterrupt:
        return 130
    return 0


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a whole number, 1 or more, got {text!r}")
    return int(text)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 1 for a failed check, 2 for wrong usage and 130 after Ctrl-C."""
    parser = argparse.ArgumentParser(prog="python -m lowdim_saddle")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", dest="command", required=True)

    summary = "check the statements of the paper and print the ledger"
    verify = commands.add_parser("verify", help=summary, description=summary)
    verify.add_argument("ids", nargs="*", metavar="ID", help="a claim, such as theorem-3 (default: all)")
    verify.add_argument("--json", action="store_true", help="print a list of JSON objects")
    verify.add_argument(
        "--seed", type=_seed, default=0, metavar="N", help="draw other instances (default: 0)"
    )
    verify.set_defaults(run=_verify)

    summary = "rerun the experiments of the paper and print their tables"
    reproduce = commands.add_parser("reproduce", help=summary, description=summary)
    reproduce.add_argument("ids", nargs="*", metavar="ID", help="such as table-5 (default: all)")
    reproduce.add_argument("--list", action="store_true", help="name the experiments, and run none")
    reproduce.add_argument("--quick", action="store_true", help="small instances: seconds, not minutes")
    reproduce.add_argument("--output", type=Path, metavar="DIR", help="write ID.csv and the figures here")
    reproduce.add_argument(
        "--processes", type=_count, default=1, metavar="N", help="runs side by side (default: 1)"
    )
    reproduce.set_defaults(run=_reproduce)

    arguments = parser.parse_args(argv)
    status: int = arguments.run(arguments)
    return status


if __name__ == "__main__":
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every encoding has Greek letters
    sys.exit(main())
