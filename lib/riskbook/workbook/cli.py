"""The `riskbook` command."""

from __future__ import annotations

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any

from riskbook._version import __version__
from riskbook.errors import RiskbookError
from riskbook.workbook.commands import course, data, diff, report, run, workspace, your_data

COMMANDS = (
    run,
    report,
    data,
    diff,
    your_data,
    course,
    workspace,
)


class _Parser(argparse.ArgumentParser):
    """Takes whole flags only: a script that shortened one would break when another is added."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)


def parser() -> argparse.ArgumentParser:
    """Each command module adds its own parsers, each with an `action` that returns the status."""
    top = _Parser(prog="riskbook", description="Rerun five papers on tail risk and systemic risk.")
    top.add_argument("--version", action="version", version=f"riskbook {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        module.register(commands)
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 if a notebook failed, or 2 for a mistake in the call."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    options = parser().parse_args(arguments)
    try:
        return options.action(options)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except RiskbookError as error:
        print(f"riskbook: {error}", file=sys.stderr)
    except OSError as error:
        print(f"riskbook: {error.filename or 'error'}: {error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        print("\nStopped. The same command goes on from here.", file=sys.stderr)
        return 128 + signal.SIGINT
    return 2
