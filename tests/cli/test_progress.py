"""What a user at a terminal sees of long work."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

pty = pytest.importorskip("pty")
BATTERY = str(Path(__file__).parents[2] / "datasets" / "battery.csv")


def on_a_terminal(words, interrupt_at=None):
    """The exit code and the screen. Ctrl-C is sent once the screen shows `interrupt_at`."""
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "ssfit", *words],
        stdout=terminal,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        # A test run in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while more := os.read(screen, 65536):
            shown += more
            if interrupt_at and interrupt_at in shown:
                process.send_signal(signal.SIGINT)
                interrupt_at = None
    os.close(screen)
    return process.wait(), shown


def test_every_command_shows_that_it_is_at_work_and_then_prints_its_results():
    code, shown = on_a_terminal(["remaining", BATTERY, "--model", "weibull", "--age", "50"])
    assert code == 0
    assert 0 <= shown.rindex(b"Working") < shown.index(b"Life left at age 50")


def test_ctrl_c_stops_long_work_quietly():
    code, shown = on_a_terminal(["bootstrap", BATTERY, "--replicates", "500000"], b"Bootstrap")
    assert code == 130
    assert b"Traceback" not in shown
