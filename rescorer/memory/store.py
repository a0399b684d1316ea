"""The memory's SQLite file. It holds transcripts only: every model is derived from them when it is needed.

Each update is one transaction. Deleted text is overwritten, and the rollback journal is removed on commit.
"""

import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from rescorer.errors import RescorerError, log, quoted
from rescorer.records import Span

VERSION = 1
APPLICATION_ID = 0x4D524D45
FILE = "memory.sqlite"
BUSY_SECONDS = 120.0
Kind = Literal["automatic", "corrected", "document"]

_SCHEMA = """CREATE TABLE meetings (
    place INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    series TEXT,
    kind TEXT NOT NULL CHECK (kind IN ('automatic', 'corrected', 'document')),
    checksum INTEGER NOT NULL,
    lines BLOB NOT NULL
)"""


class Line(msgspec.Struct, omit_defaults=True, gc=False):
    """An utterance as stored."""

    text: str
    speaker: str | None = None
    start: float | None = None
    end: float | None = None
    times: list[Span] | None = None
    confidences: list[float] | None = None
    overruled: dict[str, float] | None = None  # by word and bigram: the decoder's expected count less ours


class Entry(NamedTuple):
    """A meeting or a document, with its lines as JSON."""

    name: str
    series: str | None
    kind: Kind
    data: bytes

    @classmethod
    def of(cls, name: str, series: str | None, kind: Kind, lines: Sequence[Line]) -> "Entry":
        return cls(name, series, kind, msgspec.json.encode(lines))

    def lines(self) -> list[Line]:
        return msgspec.json.decode(self.data, type=list[Line])


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self.file = folder, folder / FILE

    def entries(self) -> list[Entry]:
        """In the order in which they were first added."""
        if not self._exists():
            return []
        with self._transaction(write=False) as database:
            return self._entries(database) if self._is_set_up(database) else []

    def put(self, entries: Sequence[Entry]) -> None:
        """Add entries, or replace them in their places. Automatic text never replaces text that people wrote."""
        if not self._exists():
            self._create()
        with self._transaction(write=True) as database:
            if not self._is_set_up(database):
                database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                database.execute(f"PRAGMA user_version = {VERSION}")
                database.execute(_SCHEMA)
            stored = {entry.name: entry for entry in self._entries(database)}
            for entry in entries:
                old = stored.get(entry.name)
                if old and (old.kind == "document") != (entry.kind == "document"):
                    raise RescorerError(f"{self.folder}: {quoted(entry.name)} would name both a meeting and a document")
                entry = entry._replace(series=entry.series or (old.series if old else None))
                if entry != old and not (old and old.kind == "corrected" and entry.kind == "automatic"):
                    if old and old.kind == entry.kind == "automatic" and len(old.data) > 2 * len(entry.data):
                        log.warning(
                            "%s: a much shorter meeting replaces %s; name each apart", self.folder, quoted(old.name)
                        )
                    self._write(database, entry)

    def forget(self, meeting: str | None, speaker: str | None) -> int:
        """Remove a meeting, a speaker, or that speaker in that meeting. Gives the number of lines removed."""
        if not self._exists():
            return 0
        removed = 0
        with self._transaction(write=True) as database:
            for entry in self._entries(database) if self._is_set_up(database) else ():
                if meeting in (None, entry.name):
                    lines = entry.lines()
                    left = [line for line in lines if speaker is not None and line.speaker != speaker]
                    removed += len(lines) - len(left)
                    if not left:
                        database.execute("DELETE FROM meetings WHERE name = ?", (entry.name,))
                    elif len(left) < len(lines):
                        self._write(database, Entry.of(entry.name, entry.series, entry.kind, left))
            if removed:  # pages can keep stale copies of rows that moved; writing all rows again clears them
                kept = self._entries(database)
                database.execute("DROP TABLE meetings")
                database.execute(_SCHEMA)
                for entry in kept:
                    self._write(database, entry)
        return removed

    def _exists(self) -> bool:
        if self.folder.exists() and not self.folder.is_dir():
            raise RescorerError(f"{self.folder}: a memory is a folder, and this is a file")
        return self.file.exists()

    def _create(self) -> None:
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not any(self.folder.iterdir()):
                self.folder.chmod(0o700)
            os.close(os.open(self.file, os.O_CREAT | os.O_WRONLY, 0o600))  # SQLite's journal copies this mode
        except OSError as error:
            raise RescorerError(f"{self.folder}: cannot create the memory: {error.strerror}") from None

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.file.absolute(), timeout=BUSY_SECONDS, isolation_level=None)) as database:
                database.execute("PRAGMA secure_delete = ON")
                database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield database
                database.execute("COMMIT")  # closing without this rolls back
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise self._damaged(str(error)) from None
            raise RescorerError(f"{self.folder}: cannot use the memory, which is unchanged: {error}") from None

    def _damaged(self, cause: str) -> RescorerError:
        return RescorerError(f"{self.folder}: the memory is damaged and was left untouched: {cause}")

    def _is_set_up(self, database: sqlite3.Connection) -> bool:
        application, version = (
            database.execute(f"PRAGMA {x}").fetchone()[0] for x in ("application_id", "user_version")
        )
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] and not application:
            return False
        if application != APPLICATION_ID:
            raise self._damaged("the database is not a memory")
        if version > VERSION:
            raise RescorerError(
                f"{self.folder}: memory format {version} is newer than this release reads; upgrade meeting-rescorer"
            )
        if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise self._damaged(" ".join(verdict.split()))
        return True

    def _entries(self, database: sqlite3.Connection) -> list[Entry]:
        entries = []
        for *fields, checksum in database.execute(
            "SELECT name, series, kind, lines, checksum FROM meetings ORDER BY place"
        ):
            entries.append(Entry(*fields))
            if not isinstance(entries[-1].data, bytes) or zlib.crc32(entries[-1].data) != checksum:
                raise self._damaged(f"the text of {quoted(fields[0])} fails its checksum")
        return entries

    def _write(self, database: sqlite3.Connection, entry: Entry) -> None:
        database.execute(
            "INSERT INTO meetings (name, series, kind, lines, checksum) VALUES (?, ?, ?, ?, ?) ON CONFLICT (name) DO "
            "UPDATE SET (series, kind, lines, checksum) = "
            "(excluded.series, excluded.kind, excluded.lines, excluded.checksum)",
            (*entry, zlib.crc32(entry.data)),
        )
