"""Store every result of the served meetings by position, so that memory stays flat and a reconnect misses nothing.

The journal is a temporary SQLite file that has no name, and so goes when the process does.
"""

import sqlite3
from typing import NamedTuple

PAGE = 200


class JournalEntry(NamedTuple):
    position: int
    result: bytes  # JSON, like the next field.
    changes: bytes


class Journal:
    """Stores results under the fingerprints of their events.

    Another recogniser's events have no result and no position.
    """

    def __init__(self) -> None:
        self._database = sqlite3.connect("", isolation_level=None)
        self._database.executescript("""
            PRAGMA journal_mode = OFF;
            PRAGMA secure_delete = ON;
            CREATE TABLE events (meeting TEXT, position INTEGER, fingerprint BLOB, result BLOB, changes BLOB);
            CREATE INDEX by_position ON events (meeting, position);
            CREATE INDEX by_fingerprint ON events (fingerprint);
        """)

    def add(self, meeting: str, fingerprint: bytes | None, written: JournalEntry | None = None) -> None:
        position, result, changes = written or (None, None, None)
        self._database.execute(
            "INSERT INTO events VALUES (?, ?, ?, ?, ?)", (meeting, position, fingerprint, result, changes)
        )

    def positions_of(self, fingerprint: bytes) -> list[int | None]:
        """Return the positions of an event's results. There are none for a new event."""
        return [
            row[0]
            for row in self._database.execute("SELECT position FROM events WHERE fingerprint = ?", (fingerprint,))
        ]

    def page(self, meeting: str, first: int, count: int = PAGE) -> list[JournalEntry]:
        query = (
            "SELECT position, result, changes FROM events WHERE meeting = ? AND position >= ? ORDER BY position LIMIT ?"
        )
        return [JournalEntry(*row) for row in self._database.execute(query, (meeting, first, count))]

    def forget(self, meeting: str) -> None:
        self._database.execute("DELETE FROM events WHERE meeting = ?", (meeting,))

    def close(self) -> None:
        self._database.close()
