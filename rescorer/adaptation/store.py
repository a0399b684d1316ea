"""Store each meeting's text, its candidates, and the weight updates that corrections gave."""

import sqlite3
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from rescorer.adaptation.database import Database, rewrite
from rescorer.core.errors import quoted
from rescorer.core.records import TimeSpan

Kind = Literal["automatic", "corrected", "document"]
MAX_MEETINGS_WITH_CANDIDATES = 12  # Corrected meetings, and as many uncorrected ones.
# The rows of the table of settings begin with these.
TEXT_ONLY, EXPORTED, STRUCK, PINNED = "text only", "exported ", "struck: ", "pinned: "
LACKS_SPEAKER = "lacks a speaker: "  # for a meeting that no longer holds all of its speakers


class Line(msgspec.Struct, omit_defaults=True, gc=False):
    """Holds an utterance as it is stored. An automatic one has confidences."""

    text: str
    speaker: str | None = None
    start: float | None = None
    end: float | None = None
    times: list[TimeSpan] | None = None
    confidences: list[float] | None = None
    # For each word and bigram, this is the decoder's expected count less ours.
    overruled: dict[str, float] | None = None
    heard: str | None = None  # what had been recognised, if a person or a term has changed it
    aliases: list[str] | None = None  # the speaker's names in other versions of the meeting
    unclaimed: list[int] | None = None  # the positions of words that no version gives to a speaker

    @property
    def names(self) -> list[str]:
        return [name for name in (self.speaker, *(self.aliases or ())) if name]

    @property
    def recognised(self) -> str:
        return self.text if self.heard is None else self.heard


class Entry(NamedTuple):
    """Holds a meeting or a document, with its lines as JSON."""

    name: str
    series: str | None
    kind: Kind
    data: bytes
    updates: bytes | None = None  # The format is in `stored_candidates.py`.

    @classmethod
    def of(cls, name: str, series: str | None, kind: Kind, lines: Sequence[Line]) -> "Entry":
        return cls(name, series, kind, msgspec.json.encode(lines))

    def lines(self) -> list[Line]:
        return msgspec.json.decode(self.data, type=list[Line])

    def fingerprint(self) -> tuple:
        return self.name, self.series, self.kind, hash(self.data), self.updates

    def parts(self) -> list["Entry"]:
        """Split a partly corrected entry into the corrected part and the automatic rest.

        Any other entry is one part.
        """
        if self.kind != "corrected" or b'"confidences"' not in self.data:
            return [self]
        lines = self.lines()
        written = Entry.of(self.name, self.series, "corrected", [x for x in lines if x.confidences is None])
        return [written, Entry.of(self.name, self.series, "automatic", [x for x in lines if x.confidences is not None])]


class StoredMeeting(NamedTuple):
    entry: Entry
    candidates: bytes | None
    lacks_speaker: bool  # A correction has left somebody out, or somebody has been forgotten.


class ChosenTerms(NamedTuple):
    """Holds what a user has struck out and pinned, each as `TERM` or `HEARD -> TERM`."""

    struck: list[str]
    pinned: list[str]

    def rows(self) -> list[tuple[str]]:
        return [(STRUCK + text,) for text in self.struck] + [(PINNED + text,) for text in self.pinned]


class Change(NamedTuple):
    """Describes one update."""

    entries: Sequence[Entry]  # Each is added, or takes the place of the entry of its name.
    candidates: Mapping[str, bytes | None] = {}  # An entry that is named here gets these in place of its own.
    removed: Sequence[str] = ()  # The entries of these names go, unless they are replaced.


class Store:
    def __init__(self, folder: Path) -> None:
        self._database = Database(folder)
        self.folder, self.file = folder, self._database.file

    def entries(self) -> list[Entry]:
        """List the entries in the order in which they were first added."""
        with self._database.transaction(write=False) as connection:
            return self._entries(connection)

    def candidates(self, names: Sequence[str]) -> dict[str, bytes]:
        """Return the stored candidates of those of the meetings that have any."""
        with self._database.transaction(write=False) as connection:
            return {name: data for name in names if (data := self._blob(connection, "candidates", name))}

    def with_candidates(self) -> list[str]:
        with self._database.transaction(write=False) as connection:
            rows = connection.execute("SELECT name FROM meetings JOIN candidates USING (name) ORDER BY place")
            return [name for (name,) in rows]

    def is_text_only(self) -> bool:
        with self._database.transaction(write=False) as connection:
            return _has_setting(connection, TEXT_ONLY)

    def set_text_only(self, text_only: bool) -> None:
        with self._database.transaction(write=True) as connection:
            connection.execute("DELETE FROM settings WHERE name = ?", (TEXT_ONLY,))
            if text_only:
                connection.execute("INSERT INTO settings VALUES (?)", (TEXT_ONLY,))
                connection.execute("DELETE FROM candidates")
                connection.execute("DELETE FROM updates")
                rewrite(connection)

    def chosen_terms(self) -> ChosenTerms:
        with self._database.transaction(write=False) as connection:
            return _chosen_terms(connection)

    def choose_terms(self, change: Callable[[ChosenTerms], ChosenTerms]) -> None:
        with self._database.transaction(write=True) as connection:
            old = _chosen_terms(connection)
            connection.executemany("DELETE FROM settings WHERE name = ?", old.rows())
            connection.executemany(_ADD_SETTING, change(old).rows())

    def note_export(self, checksum: str) -> None:
        """Record that a file was exported, so that a later export may replace it."""
        with self._database.transaction(write=True) as connection:
            connection.execute(_ADD_SETTING, (EXPORTED + checksum,))

    def has_exported(self, checksum: str) -> bool:
        with self._database.transaction(write=False) as connection:
            return _has_setting(connection, EXPORTED + checksum)

    def put(self, entries: Sequence[Entry], candidates: Mapping[str, bytes | None] | None = None) -> None:
        """Add entries, or replace them in their places. One that `candidates` names gets those in place of its own."""
        self.update(lambda _: Change(entries, candidates or {}))

    def update(self, change: Callable[[dict[str, Entry]], Change]) -> None:
        """Store what `change` makes of the entries, with no other process writing in between."""
        with self._database.transaction(write=True) as connection:
            stored = {entry.name: entry for entry in self._entries(connection)}
            entries, candidates, removed = change(stored)
            for name in set(removed) - {entry.name for entry in entries}:
                self._erase(connection, stored[name], [])
            for entry in entries:
                old = stored.get(entry.name)
                entry = entry._replace(series=entry.series or (old.series if old else None))
                if old and entry.data != old.data and _names_in(old) - _names_in(entry):
                    connection.execute(_ADD_SETTING, (LACKS_SPEAKER + entry.name,))
                if entry != old:
                    self._write(connection, entry)
                if entry.name in candidates and not _has_setting(connection, TEXT_ONLY):
                    self._put_blob(connection, "candidates", entry.name, candidates[entry.name])
            for kind in ("automatic", "corrected"):
                connection.execute(_DROP_OLD_CANDIDATES, (kind, MAX_MEETINGS_WITH_CANDIDATES))

    def forget(self, remaining_lines: Callable[[list[StoredMeeting]], Mapping[str, list[Line]]]) -> None:
        """Keep of each meeting that `remaining_lines` names only the lines that it gives.

        Such a meeting loses all its candidates, whose speakers may go by other names. Its weight updates and those of
        all later meetings go too, since they were fitted on those candidates.
        """
        if not self._database.exists():
            return
        with self._database.transaction(write=True) as connection:
            stored = [
                StoredMeeting(
                    entry,
                    self._blob(connection, "candidates", entry.name),
                    _has_setting(connection, LACKS_SPEAKER + entry.name),
                )
                for entry in self._entries(connection)
            ]
            left = remaining_lines(stored)
            for entry, *_ in stored:
                if entry.name in left:
                    self._erase(connection, entry, left[entry.name])
            if left:
                rewrite(connection)

    def _erase(self, connection: sqlite3.Connection, entry: Entry, left: list[Line]) -> None:
        self._put_blob(connection, "candidates", entry.name, None)
        if entry.kind == "corrected":
            connection.execute(_DROP_LATER_UPDATES, (entry.name,))
        if left:
            self._write(connection, Entry.of(entry.name, entry.series, entry.kind, left))
            connection.execute(_ADD_SETTING, (LACKS_SPEAKER + entry.name,))
        else:
            connection.execute("DELETE FROM settings WHERE name = ?", (LACKS_SPEAKER + entry.name,))
            connection.execute("DELETE FROM meetings WHERE name = ?", (entry.name,))

    def _entries(self, connection: sqlite3.Connection) -> list[Entry]:
        rows = connection.execute("SELECT name, series, kind, lines, checksum FROM meetings ORDER BY place").fetchall()
        return [
            Entry(name, series, kind, self._checked(name, lines, checksum), self._blob(connection, "updates", name))
            for name, series, kind, lines, checksum in rows
        ]

    def _blob(self, connection: sqlite3.Connection, table: str, name: str) -> bytes | None:
        row = connection.execute(f"SELECT data, checksum FROM {table} WHERE name = ?", (name,)).fetchone()
        return row and self._checked(name, *row)

    def _checked(self, name: str, data: object, checksum: int) -> bytes:
        if not isinstance(data, bytes) or zlib.crc32(data) != checksum:
            raise self._database.damaged(f"what is stored of {quoted(name)} fails its checksum")
        return data

    def _put_blob(self, connection: sqlite3.Connection, table: str, name: str, data: bytes | None) -> None:
        if data != self._blob(connection, table, name):
            connection.execute(f"DELETE FROM {table} WHERE name = ?", (name,))
            if data:
                connection.execute(f"INSERT INTO {table} VALUES (?, ?, ?)", (name, zlib.crc32(data), data))

    def _write(self, connection: sqlite3.Connection, entry: Entry) -> None:
        connection.execute(
            "INSERT INTO meetings (name, series, kind, lines, checksum) VALUES (?, ?, ?, ?, ?) ON CONFLICT (name) DO "
            "UPDATE SET (series, kind, lines, checksum) = "
            "(excluded.series, excluded.kind, excluded.lines, excluded.checksum)",
            (entry.name, entry.series, entry.kind, entry.data, zlib.crc32(entry.data)),
        )
        self._put_blob(connection, "updates", entry.name, entry.updates)


_ADD_SETTING = "INSERT OR IGNORE INTO settings VALUES (?)"
_DROP_OLD_CANDIDATES = """DELETE FROM candidates WHERE name IN (
    SELECT name FROM meetings JOIN candidates USING (name) WHERE kind = ? ORDER BY place DESC LIMIT -1 OFFSET ?)"""
_DROP_LATER_UPDATES = """DELETE FROM updates WHERE name IN (
    SELECT name FROM meetings WHERE place >= (SELECT place FROM meetings WHERE name = ?))"""


def _names_in(entry: Entry) -> set[str]:
    return {name for line in entry.lines() for name in line.names}


def _chosen_terms(connection: sqlite3.Connection) -> ChosenTerms:
    names = [name for (name,) in connection.execute("SELECT name FROM settings ORDER BY name")]
    return ChosenTerms(*([n.removeprefix(kind) for n in names if n.startswith(kind)] for kind in (STRUCK, PINNED)))


def _has_setting(connection: sqlite3.Connection, name: str) -> bool:
    return connection.execute("SELECT 1 FROM settings WHERE name = ?", (name,)).fetchone() is not None
