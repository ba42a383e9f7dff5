"""The results of a run: their file, and their tables."""

import json
import math
import statistics
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lowdim_saddle.benchmark.solvers import OURS
from lowdim_saddle.experiments.tables import aligned

Record = dict[str, Any]

STORED = Path(__file__).with_name("results.json")


def read(path: Path = STORED) -> Record:
    """Read the results of a run, by default those that the book shows."""
    return dict(json.loads(path.read_text("utf-8")))


def write(results: Record, path: Path) -> None:
    """Write JSON with one instance to a line, and no more digits than were measured."""

    def short(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: entry if key == "optimum" else short(entry) for key, entry in value.items()}
        if isinstance(value, list):
            return [short(entry) for entry in value]
        return float(f"{value:.4g}") if isinstance(value, float) else value

    def text(value: Any) -> str:
        if isinstance(value, list) and value:
            return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
        return json.dumps(value)

    lines = ",\n".join(f' "{key}": {text(value)}' for key, value in short(results).items())
    path.write_text(f"{{\n{lines}\n}}\n", "utf-8")


def ranking(record: Record) -> list[str]:
    """Return the peers that ran: those that met the target by their times, then the others as they came."""
    ran = {name: o for name, o in record["solvers"].items() if o["status"] not in ("memory", "absent")}
    ran.pop(OURS, None)
    return sorted(ran, key=lambda name: ran[name]["seconds"] if ran[name]["status"] == "met" else math.inf)


def best_peer(record: Record) -> str | None:
    """Return the peer that met the target soonest, if any did."""
    return next((name for name in ranking(record) if record["solvers"][name]["status"] == "met"), None)


def speedup(record: Record) -> float:
    """Return the best peer's time over ours, or NaN unless both met the target."""
    peer, outcomes = best_peer(record), record["solvers"]
    if peer is None or outcomes[OURS]["status"] != "met":
        return math.nan
    return float(outcomes[peer]["seconds"] / outcomes[OURS]["seconds"])


def all_met(results: Record) -> bool:
    """Return whether the default method proved its answer on every instance, and the benchmark agreed."""
    races = [r["solvers"].get(OURS, r["reference"]) for r in results["main"] + results["second"]]
    return all(outcome["status"] == "met" for outcome in races + results["scaling"])


def origin(results: Record) -> str:
    """Say where and how the results were measured, and warn if they are no fair measure."""
    machine, settings = results["machine"], results["settings"]
    doubts = {
        "it was not finished": not results["finished"],
        f"the sizes are {settings['scale']:g} of the usual ones": settings["scale"] < 1,
        "no time is a median of three or more": settings["repeats"] < 3,
        "the machine was busy": machine["load"] > machine["cores"],
    }
    reasons = "; ".join(reason for reason, applies in doubts.items() if applies)
    lines = [
        f"A ROUGH RUN, not to be quoted: {reasons}." if reasons else "",
        "{processor}, {cores} cores, {system}; highest load {load:.1f}; {memory_cap_gib:.0f} GiB allowed.",
        ", ".join(f"{name} {version}" for name, version in results["versions"].items()) + ".",
        "Seed {seed}; medians of {repeats}. A peer is stopped after {cap:g} s, or once it has had both "
        "{grace:g} s and {patience:g} times the best peer's time so far.",
    ]
    return "\n".join(textwrap.fill(line.format_map(machine | settings), 88) for line in lines if line)


def _figure(value: float) -> str:
    """Two significant digits, or all those before the point."""
    if not 0 < value < math.inf:
        return "-"
    return f"{value:.{max(0, 1 - math.floor(math.log10(float(f'{value:.2g}'))))}f}"


def _cell(outcome: Record | None) -> str:
    if outcome is None:
        return ""
    if outcome["status"] == "capped":
        return f"> {_figure(outcome['seconds'])}"
    return _figure(outcome["seconds"]) if outcome["status"] == "met" else str(outcome["status"])


def times(records: Sequence[Record]) -> str:
    """Return the seconds of each solver on each workload."""
    names = dict.fromkeys(name for record in records for name in record["solvers"])
    rows = [
        ["", *(record["workload"] for record in records)],
        ["variables", *(f"{record['size']:,}" for record in records)],
        ["rows", *(str(record["rows"]) for record in records)],
        *([name, *(_cell(record["solvers"].get(name)) for record in records)] for name in names),
    ]
    return aligned(rows, left=1)


def ratios(records: Sequence[Record]) -> str:
    """Return how the default method compares with each workload's best peer."""
    rows = [["workload", "best peer", "its time / ours", "its evaluations", "ours", "ours to 1e-10"]]
    for record in records:
        peer, reference = best_peer(record), record["reference"]
        theirs = record["solvers"][peer].get("evaluations", "-") if peer else "-"
        ours = [str(reference.get(key, reference["status"])) for key in ("evaluations", "tight_evaluations")]
        rows.append([record["workload"], peer or "none", _figure(speedup(record)), str(theirs), *ours])
    mean = math.exp(statistics.fmean(math.log(speedup(record)) for record in records))
    return aligned([*rows, ["geometric mean", "", _figure(mean), "", "", ""]], left=2)


def scaling(records: Sequence[Record]) -> str:
    """Return the default method's time and memory on large instances."""
    rows = [["workload", "variables", "rows", "seconds", "evaluations", "ms each", "peak MiB", "above idle"]]
    for r in records:
        rows.append([r["workload"], f"{r['size']:,}", str(r["rows"]), _cell(r), "", "", "", ""])
        if r["status"] == "met":
            memory = [f"{1024 * gib:,.0f}" for gib in (r["peak_gib"], r["peak_gib"] - r["idle_gib"])]
            rows[-1][4:] = str(r["evaluations"]), _figure(1000 * r["seconds"] / r["evaluations"]), *memory
    return aligned(rows, left=1)


def steps(records: Sequence[Record]) -> str:
    """Return the microseconds for a step of the ellipsoid method, here and in ellalgo."""
    rows = [["n", "update: ours", "ellalgo", "whole step: ours", "ellalgo"]]
    for r in records:
        cells = [_figure(1e6 * t) for t in r["update"] + r["loop"]] if "loop" in r else [r["status"]] * 4
        rows.append([str(r["n"]), *cells])
    return aligned(rows, left=0)


def summary(results: Record) -> str:
    """Return all the tables that a run has results for."""
    sections = [
        ("Seconds to the target", "main", times),
        ("Against the best peer", "main", ratios),
        ("Seconds, with the next seed and other sizes", "second", times),
        ("Against the best peer, with the next seed and other sizes", "second", ratios),
        ("Large instances", "scaling", scaling),
        ("Microseconds for a step of the ellipsoid method", "ellipsoid", steps),
    ]
    tables = [f"{title}\n{table(results[part])}" for title, part, table in sections if results[part]]
    return "\n\n".join([origin(results), *tables])
