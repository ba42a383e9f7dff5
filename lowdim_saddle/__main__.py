"""The command line: ``python -m lowdim_saddle verify [ID ...] [--json] [--seed N]``."""

import argparse
import io
import sys
from collections.abc import Sequence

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


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 1 for a failed check and 2 for wrong usage."""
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

    arguments = parser.parse_args(argv)
    status: int = arguments.run(arguments)
    return status


if __name__ == "__main__":
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every encoding has Greek letters
    sys.exit(main())
