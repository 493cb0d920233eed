"""Timing and reporting. Every target is a ratio of two things measured in the same run."""

import compileall
import os
import sys
import time
from pathlib import Path

_missed = []

# An installed package is compiled, as the peers are. A checkout may not be.
compileall.compile_dir(Path(__file__).parents[1] / "ssfit", quiet=1)


def seconds(work, repeats=3):
    """The best of a few timings, which is the least disturbed by other programs."""
    timings = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        timings.append(time.perf_counter() - began)
    return min(timings)


def processor_seconds(work):
    """With those of any program that it starts. Other programs on the machine barely change it."""
    began = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - began


def side_by_side(ours, theirs, repeats):
    """The best timing of each. They take turns, so that a busy spell falls on both."""
    timings = [(seconds(ours, 1), seconds(theirs, 1)) for _ in range(repeats)]
    return tuple(map(min, zip(*timings, strict=True)))


def report(what, value, *, at_most=None, at_least=None, detail=""):
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    bounds = {"at least": at_least, "at most": at_most}
    target = " and ".join(f"{words} {x}" for words, x in bounds.items() if x is not None)
    print(f"{'met   ' if met else 'MISSED'} {what}: {value:.4g} ({target}) {detail}", flush=True)
    if not met:
        _missed.append(what)


def finish():
    sys.exit(1 if _missed else 0)
