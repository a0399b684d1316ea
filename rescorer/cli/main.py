"""Define the entry point, with its commands, its messages on stderr and its exit codes."""

import gc
import logging
import os
import sys
from collections import Counter
from typing import Annotated

import typer

from rescorer import __version__
from rescorer.cli import help_pages
from rescorer.cli.adapt import adapt
from rescorer.cli.compile import compile
from rescorer.cli.demo import demo
from rescorer.cli.inspect import inspect
from rescorer.cli.memory import memory
from rescorer.cli.perplexity import perplexity
from rescorer.cli.report import report
from rescorer.cli.rescore import rescore
from rescorer.cli.score import score
from rescorer.cli.serve import serve
from rescorer.cli.stream import stream
from rescorer.cli.tag import tag
from rescorer.cli.train import train
from rescorer.cli.transcribe import transcribe
from rescorer.cli.tune import tune
from rescorer.core import progress
from rescorer.core.errors import RescorerError, log

COMMANDS = (
    demo, transcribe, rescore, inspect, report, score, stream, serve, adapt, memory, train, tune, perplexity, tag,
    compile,
)  # fmt: skip
MAX_REPEATS = 5  # One kind of warning or note is shown this many times.

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in COMMANDS:
    app.command(cls=help_pages.Command)(_command)


def _version(asked: bool) -> None:
    if asked:
        print("meeting-rescorer", __version__)
        raise typer.Exit


@app.callback(epilog=help_pages.formats_page())
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Make a speech recogniser better at meetings: with other recognisers, names and context, live or from files."""


class Messages(logging.Handler):
    """Prints each message as one printable line."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: Counter[object] = Counter()
        self._last = ""

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if record.levelno < logging.ERROR and text == self._last:  # A file may be read twice.
            return
        self._last = text
        if record.levelno < logging.ERROR and record.msg != "%s":
            self._seen[record.msg] += 1
            if self._seen[record.msg] > MAX_REPEATS + 1:
                return
            if self._seen[record.msg] > MAX_REPEATS:
                text += " (more like this are not shown)"
        kind = {logging.INFO: "note", logging.WARNING: "warning"}.get(record.levelno, "error")
        printable = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:1000])
        print(f"rescorer: {kind}: {printable}", file=sys.stderr, flush=True)


def run(arguments: list[str] | None = None) -> int:
    """Run one command, and give its exit code."""
    log.addHandler(messages := Messages())
    log.setLevel(logging.INFO)
    try:
        app(arguments, prog_name="rescorer")
    except SystemExit as stop:
        return int(stop.code or 0)
    except RescorerError as error:
        log.error("%s", error)
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError:
        log.error("out of memory")
    finally:
        log.removeHandler(messages)
    return 1


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Our matrices are small, and idle threads spin.
    gc.set_threshold(1_000_000, 20, 100)  # Records hold millions of small objects and no cycles.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    progress.enable(sys.stderr.isatty())
    code = run()
    gc.freeze()  # Spares the interpreter a last walk over everything.
    sys.exit(code)
