"""Open the memory's SQLite file, and define its schema and its versions.

Each update is one transaction. Deleted text is overwritten, and the rollback journal is removed on commit.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from rescorer.core.errors import RescorerError

APPLICATION_ID = 0x4D524D45
FILE = "memory.sqlite"
BUSY_SECONDS = 120.0
# Each table has the format version that introduced it, and its columns. A new format only adds to what is
# stored, so a migration only has to create the tables.
TABLES = {
    "meetings": (1, """
        place INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        series TEXT,
        kind TEXT NOT NULL CHECK (kind IN ('automatic', 'corrected', 'document')),
        checksum INTEGER NOT NULL,
        lines BLOB NOT NULL"""),
    "candidates": (2, "name TEXT PRIMARY KEY, checksum INTEGER NOT NULL, data BLOB NOT NULL"),
    "updates": (2, "name TEXT PRIMARY KEY, checksum INTEGER NOT NULL, data BLOB NOT NULL"),
    "settings": (2, "name TEXT PRIMARY KEY"),
}  # fmt: skip
VERSION = 3  # Format 3 adds optional fields to the lines, which an earlier release would drop.


class Database:
    def __init__(self, folder: Path) -> None:
        self.folder, self.file = folder, folder / FILE

    def exists(self) -> bool:
        if self.folder.exists() and not self.folder.is_dir():
            raise RescorerError(f"{self.folder}: a memory is a folder, and this is a file")
        return self.file.exists()

    @contextmanager
    def transaction(self, write: bool) -> Iterator[sqlite3.Connection]:
        """Open a transaction with every table.

        A write creates or migrates the file, and a read finds new tables empty.
        """
        if write and not self.exists():
            self._create()
        try:
            path = self.file.absolute() if self.exists() else ":memory:"
            with closing(sqlite3.connect(path, timeout=BUSY_SECONDS, isolation_level=None)) as connection:
                connection.execute("PRAGMA secure_delete = ON")
                connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                self._complete(connection, write)
                yield connection
                connection.execute("COMMIT")  # Closing the connection without this rolls back.
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise self.damaged(str(error)) from None
            raise RescorerError(f"{self.folder}: cannot use the memory, which is unchanged: {error}") from None

    def damaged(self, cause: str) -> RescorerError:
        return RescorerError(f"{self.folder}: the memory is damaged and was left untouched: {cause}")

    def _create(self) -> None:
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not any(self.folder.iterdir()):
                self.folder.chmod(0o700)
            os.close(os.open(self.file, os.O_CREAT | os.O_WRONLY, 0o600))  # SQLite's journal copies this mode.
        except OSError as error:
            raise RescorerError(f"{self.folder}: cannot create the memory: {error.strerror}") from None

    def _complete(self, connection: sqlite3.Connection, write: bool) -> None:
        version = self._version(connection)
        for table, (since, columns) in TABLES.items():
            if since > version:
                connection.execute(f"CREATE {'' if write else 'TEMPORARY'} TABLE {table} ({columns})")
        if write and version < VERSION:
            connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {VERSION}")

    def _version(self, connection: sqlite3.Connection) -> int:
        """Return the file's format version, which is 0 for an empty file."""
        application, version = (
            connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
        )
        if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] and not application:
            return 0
        if application != APPLICATION_ID:
            raise self.damaged("the database is not a memory")
        if version > VERSION:
            raise RescorerError(
                f"{self.folder}: memory format {version} is newer than this release reads; upgrade meeting-rescorer"
            )
        if (verdict := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise self.damaged(" ".join(verdict.split()))
        return version


def rewrite(connection: sqlite3.Connection) -> None:
    """Write all rows again, because pages can keep stale copies of rows that moved."""
    for table, (_, columns) in TABLES.items():
        rows = connection.execute(f"SELECT * FROM {table}").fetchall()
        connection.execute(f"DROP TABLE {table}")
        connection.execute(f"CREATE TABLE {table} ({columns})")
        for row in rows:
            connection.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
