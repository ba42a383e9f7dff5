"""One solver on one workload, in a process of its own, under caps on time and memory.

An outcome is a dict whose ``status`` is "met", "missed" (the solver stopped short of the target), "capped"
(it was stopped after ``seconds``), "memory", "failed" (it raised an error) or "absent" (not installed).
"""

import contextlib
import importlib.util
import math
import multiprocessing
import os
import resource
import sys
import threading
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import psutil

from lowdim_saddle.benchmark.referee import Referee, confirm, errors, meets
from lowdim_saddle.benchmark.solvers import SOLVERS, certified
from lowdim_saddle.benchmark.workloads import Instance, Workload

Outcome = dict[str, Any]
GIB = 2**30
TIGHT = 1e-10

_TINY = Instance("logsumexp", 10, 1)


def memory_cap() -> float:
    """Return the GiB that one process may use: half of the machine's."""
    return float(psutil.virtual_memory().total / GIB / 2)


def race(workload: Workload, name: str, optimum: float) -> Outcome:
    """Time a solver in this process, and judge its point."""
    solver, referee = SOLVERS[name], Referee(workload, optimum)
    try:
        x = solver.solve(workload if solver.stops_itself else referee.watched)
    except Exception:  # NLopt may turn the referee's exception into one of its own
        if referee.reached is None:
            raise
    seconds = referee.elapsed()
    if referee.reached is not None:
        return {"status": "met", "seconds": referee.reached, "evaluations": referee.evaluations}
    excess, violation = errors(workload, x, optimum)
    status = "met" if meets(workload, x, optimum) else "missed"
    return {"status": status, "seconds": seconds, "excess": excess, "violation": violation}


def _timed(start: Callable[[], None], instance: Instance, name: str, optimum: float) -> Outcome:
    race(_TINY.build(), name, 1e9)  # pays for the imports; any feasible point meets this target
    workload = instance.build()
    start()
    return race(workload, name, optimum)


def _reference(start: Callable[[], None], instance: Instance) -> Outcome:
    workload = instance.build()
    start()
    tight = certified(workload, TIGHT)
    return {
        "status": "met",
        "optimum": confirm(workload, tight.x, tight.multipliers),
        "evaluations": max(certified(workload).calls.values()),
        "tight_evaluations": max(tight.calls.values()),
    }


def _peak() -> float:
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / GIB
    )


def _footprint(start: Callable[[], None], instance: Instance) -> Outcome:
    certified(_TINY.build())
    idle, workload = _peak(), instance.build()
    start()
    clock = Referee(workload, math.nan)
    evaluations = max(certified(workload).calls.values())
    return {
        "status": "met",
        "seconds": clock.elapsed(),
        "evaluations": evaluations,
        "peak_gib": _peak(),
        "idle_gib": idle,
    }


def _cpu(process: Any) -> float:
    return float(sum(process.cpu_times()[:2]))


def _end_with_parent() -> None:
    """A peer with no stop rule must not outlive a run that was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(pipe: Connection, job: Callable[..., Outcome], *args: Any) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warnings.simplefilter("ignore")  # the outcome says how a peer fared
    try:
        pipe.send(job(lambda: pipe.send(_cpu(psutil.Process())), *args))
    except Exception as error:  # each peer has errors of its own
        pipe.send({"status": "failed", "error": f"{type(error).__name__}: {error}"[:200]})


def _watch(pipe: Connection, process: Any, cap: float) -> Outcome:
    """Wait for the outcome. Before it, the child sends its CPU time when its work begins."""
    started, memory = math.inf, memory_cap()
    while True:
        if pipe.poll(0.05):
            if isinstance(message := pipe.recv(), dict):
                return message
            started = message
        with contextlib.suppress(psutil.NoSuchProcess):  # the pipe then says how it ended
            if _cpu(process) - started > cap:
                return {"status": "capped", "seconds": cap}
            if process.memory_info().rss > memory * GIB:
                return {"status": "memory", "gib": memory}


def in_child(cap: float, job: Callable[..., Outcome], *args: Any) -> Outcome:
    """Return the outcome of ``job(start, *args)``, which has `cap` seconds after it calls ``start()``."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(writer, job, *args))
    child.start()
    writer.close()
    try:
        return _watch(reader, psutil.Process(child.pid), cap)
    except EOFError:
        return {"status": "failed", "error": "the process died"}
    finally:
        child.kill()
        child.join()
        reader.close()


def timed(instance: Instance, name: str, optimum: float, cap: float) -> Outcome:
    """Give a solver at most `cap` seconds to meet the target."""
    solver = SOLVERS[name]
    if importlib.util.find_spec(solver.package) is None:
        return {"status": "absent"}
    if (needed := 8 * solver.squares * instance.size**2 / GIB) > memory_cap():
        return {"status": "memory", "gib": needed}
    return in_child(cap, _timed, instance, name, optimum)


def reference(instance: Instance, cap: float) -> Outcome:
    """Find the optimum, and count the default method's evaluations at the usual and the tight tolerance."""
    return in_child(cap, _reference, instance)


def footprint(instance: Instance, cap: float) -> Outcome:
    """Measure the default method's time, and its process's peak memory before and after the problem."""
    return in_child(cap, _footprint, instance)
