"""Show and write the results of `transcribe` as they come, where their format allows that."""

import os
import sys
from contextlib import suppress
from typing import BinaryIO

from rescorer.cli.options import printable
from rescorer.cli.partial_results import PARTIAL, write_or_fail
from rescorer.core.errors import RescorerError, clock, log, quoted
from rescorer.core.records import Utterance
from rescorer.io.outputs import OURS, chunks_of, write_records

TEXT = "text"
BY_LINE = (*OURS, TEXT)  # Each result of these formats can be written by itself.


class OutputFailed(Exception):
    """Ends the transcription, because nobody can get its results."""


class TranscriptOutput:
    """A live stream's results go into OUT at once. If OUT exists, they go beside it until they are complete."""

    def __init__(self, output: str, to: str, is_live: bool) -> None:
        self.results: list[Utterance] = []
        self._output, self._to = output, to
        self._shows_text = sys.stdout.isatty() and (output != "-" or to == TEXT)
        self._is_by_line = to in BY_LINE and (output == "-" or is_live and not output.lower().endswith(".gz"))
        self._growing = output + PARTIAL if os.path.isfile(output) else output
        self._file: BinaryIO | None = None
        self._has_failed = False
        if is_live and not self._is_by_line:
            log.info("only text and JSON Lines can be written live, so this is written when the audio ends")

    def add(self, result: Utterance) -> None:
        self.results.append(result)
        try:
            if self._shows_text:
                self._show(result)
            if self._is_by_line:
                self._write_line(result)
        except OSError as error:
            self._has_failed = True
            raise OutputFailed(self._failure(error)) from None

    def reached(self) -> str:
        """Say how far the transcript has got."""
        if not self.results:
            return "before the first result"
        meeting = self.results[-1].meeting
        end = max(result.end or 0.0 for result in self.results if result.meeting == meeting)
        return f"at {clock(end)} of the meeting {quoted(meeting)}"

    def finish(self, errors: list[RescorerError]) -> None:
        """Write what is still to be written, and raise the last of the errors."""
        if self._file:
            with suppress(OSError):  # Every line has been flushed, or its failure reported.
                self._file.close()
            if self._growing == self._output and os.path.isfile(self._output):
                os.unlink(self._output)  # It is ours, and no earlier output that must be kept.
        can_write = self._output != "-" or not self._has_failed
        write_or_fail(len(self.results) if can_write else 0, errors, self._output, self._write_whole)

    def _show(self, result: Utterance) -> None:
        if len(self.results) > 1 and self.results[-2].meeting != result.meeting:
            print()
        print(printable(b"".join(chunks_of([result], TEXT)).decode()).rstrip(), flush=True)

    def _write_line(self, result: Utterance) -> None:
        line = b"".join(chunks_of([result], self._to))
        if self._output != "-":
            os.makedirs(os.path.dirname(os.path.abspath(self._growing)), exist_ok=True)
            self._file = self._file or open(self._growing, "wb")  # noqa: SIM115
            self._file.write(line)
            self._file.flush()
        elif not sys.stdout.isatty():
            sys.stdout.buffer.write(line)
            sys.stdout.buffer.flush()
        elif not self._shows_text:
            print(line.decode(), end="", flush=True)

    def _failure(self, error: OSError) -> str:
        if isinstance(error, BrokenPipeError):
            # The interpreter would fail again when it flushes stdout at its end.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        cause = "the reader went away" if isinstance(error, BrokenPipeError) else f"cannot write: {error.strerror}"
        return f"{self._growing if self._is_by_line and self._output != '-' else 'stdout'}: {cause}"

    def _write_whole(self, path: str) -> None:
        if self._is_by_line and (path == "-" or self._file and os.path.exists(path) and not os.path.isfile(path)):
            return  # A pipe has had it all.
        places = {meeting: place for place, meeting in enumerate(dict.fromkeys(r.meeting for r in self.results))}
        write_records(sorted(self.results, key=lambda r: (places[r.meeting], r.end)), path, self._to, None)
        if self._file and path != self._growing:
            os.unlink(self._growing)
