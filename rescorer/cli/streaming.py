"""`stream`: events on stdin, results on stdout."""

import codecs
import gc
import os
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Annotated

import typer

import rescorer
from rescorer import limits
from rescorer.cli import options as shared
from rescorer.errors import RescorerError, log

BACKLOG = 256  # lines read ahead
TICK = 0.05  # seconds
GRACE_LINES = 2 * BACKLOG  # lines that had already arrived are still taken after a signal


def stream(
    model: shared.OptionalModel = None,
    glossary: shared.Glossary = None,
    pretrained: shared.Pretrained = None,
    about: shared.About = None,
    memory: shared.MemoryPath = None,
    scopes: shared.Scopes = shared.ALL_SCOPES,
    incremental: shared.Incremental = False,
    series: shared.Series = None,
    latency: shared.Latency = limits.LATENCY,
    first_pass_lm: shared.FirstPassLm = None,
    main: Annotated[
        str | None,
        typer.Option(
            "--main",
            metavar="SOURCE",
            help="The main recogniser. Default: events without a source, or else the first source.",
        ),
    ] = None,
    encoding: shared.Encoding = None,
) -> None:
    """Rescore live: JSON events on stdin, a result a line on stdout."""
    stopped: list[int] = []
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, lambda number, _: stopped.append(number))
    from rescorer.files.encoding import to_utf8
    from rescorer.validation import encode

    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise RescorerError(f"unknown encoding {encoding!r}") from None

    def send(result: "rescorer.Utterance") -> None:
        sys.stdout.buffer.write(encode(result) + b"\n")
        sys.stdout.buffer.flush()

    lines: queue.Queue[tuple[int, bytes | None] | None] = queue.Queue(BACKLOG)
    threading.Thread(target=_read, args=(lines, encoding), daemon=True).start()
    stored, failed, grace = shared.memory_from(memory, scopes, incremental), False, GRACE_LINES
    with rescorer.Stream(
        model, glossary=glossary, pretrained=pretrained, about=about, memory=stored, latency=latency, series=series,
        first_pass_lm=first_pass_lm, main=main, on_result=send,
    ) as live:  # fmt: skip
        gc.freeze()  # the model's objects need never be walked again, so collections can be short and frequent
        gc.set_threshold(10_000)
        while grace := grace - bool(stopped):
            try:
                if (item := lines.get(timeout=TICK)) is None:
                    break
            except queue.Empty:
                grace = 1 if stopped else grace
                continue
            number, line = item
            try:
                if line is None:
                    raise RescorerError(f"the line is over the limit of {limits.MAX_LINE_BYTES >> 20} MiB")
                live.push(to_utf8(line, "the line"))
            except RescorerError as error:
                failed = True
                log.error("stdin:%d: %s", number, error)
    if failed:
        raise typer.Exit(1)


def _chunks(encoding: str | None) -> Iterator[bytes]:
    """Standard input as it arrives; as UTF-8 if its encoding is named or marked."""
    from rescorer.files.encoding import marked_encoding

    chunk = os.read(0, 1 << 16)
    encoding = marked_encoding(chunk) or encoding
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    while chunk:
        yield decoder.decode(chunk).encode() if decoder else chunk
        chunk = os.read(0, 1 << 16)
    yield b"\n"


def _read(lines: queue.Queue, encoding: str | None) -> None:
    """A line past the limit is reported at once as None, and the rest of it is dropped as it comes."""
    held, number, dropping = bytearray(), 1, False
    try:
        for chunk in _chunks(encoding):
            for index, part in enumerate(chunk.split(b"\n")):
                if index:
                    if held.strip():
                        lines.put((number, bytes(held)))
                    held, number, dropping = bytearray(), number + 1, False
                held += b"" if dropping else part
                if len(held) > limits.MAX_LINE_BYTES:
                    lines.put((number, None))
                    held, dropping = bytearray(), True
    finally:
        lines.put(None)
