"""A versioned SQLite file in WAL mode, which one process may read or copy while another writes."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, ClassVar, Self

from ...config import UserError

APPLICATION_ID = int.from_bytes(b"taut")
PATIENCE = 5.0  # seconds for which another writer is waited for
LOG_LIMIT = 1 << 24  # bytes to which the write-ahead log is cut back


class StoreError(UserError):
    """A command ends with it; a node keeps what it has and tries again."""


class Database:
    """Any method may raise StoreError. `VERSIONS` holds the statements that lead from each version to the next."""

    FILE: ClassVar[str]
    VERSIONS: ClassVar[tuple[str, ...]]

    def __init__(self, folder: Path, create: bool = False, patience: float = PATIENCE) -> None:
        self.path = folder / self.FILE
        self._lock = threading.RLock()
        if not create and not self.path.is_file():
            raise StoreError(f"{folder}: there is no {self.FILE} here; give the folder of `taut run` or `taut collect`")
        with self._explaining():
            try:
                self._open("rwc" if create else "rw", create, patience)
            except sqlite3.OperationalError:
                # On a disc or a backup that cannot be written, nobody else is writing either.
                if create or Path(f"{self.path}-wal").exists():
                    raise
                self._open("ro&immutable=1", False, patience)

    def _open(self, mode: str, create: bool, patience: float) -> None:
        address = self.path.absolute().as_uri().replace("file://", "file:////", self.path.drive.startswith("\\\\"))
        self._connection = sqlite3.connect(
            f"{address}?mode={mode}", patience, isolation_level=None, check_same_thread=False, uri=True
        )
        try:
            self._upgrade(create, patience)
        except BaseException:
            self._connection.close()
            raise

    def _upgrade(self, create: bool, patience: float) -> None:
        run = self._connection.execute
        run("PRAGMA synchronous = FULL")
        run(f"PRAGMA journal_size_limit = {LOG_LIMIT}")
        if (version := self._version()) == len(self.VERSIONS):
            return
        if not (version or create):
            raise StoreError(f"{self.path}: nothing has been stored in it yet")
        deadline = time.monotonic() + patience
        while True:
            try:
                run("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:  # this one statement does not wait for another process
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)
        with self.writing():
            for statement in ";".join(self.VERSIONS[self._version() :]).split(";"):
                run(statement)
            run(f"PRAGMA application_id = {APPLICATION_ID}")
            run(f"PRAGMA user_version = {len(self.VERSIONS)}")

    def _version(self) -> int:
        owner, version, tables = self._connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and owner != APPLICATION_ID:
            raise StoreError(f"{self.path}: another program wrote this; move it away")
        if version > len(self.VERSIONS):
            raise StoreError(f"{self.path}: version {version} needs a newer taut; upgrade it")
        return version

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            is_damaged = getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
            advice = "; restore a backup, or move it away and run `taut store build`" * is_damaged
            raise StoreError(f"{self.path}: {error}{advice}") from None

    def rows(self, statement: str, *values: Any) -> list[Any]:
        with self._lock, self._explaining():
            return self._connection.execute(statement, values).fetchall()

    def value(self, statement: str, *values: Any) -> Any:
        """Return the first cell, or None."""
        rows = self.rows(statement, *values)
        return rows[0][0] if rows else None

    def for_each(self, statement: str, rows: Sequence[Sequence[Any]]) -> None:
        with self._lock, self._explaining():
            self._connection.executemany(statement, rows)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Make the block one transaction: all or nothing, and on the disk when it ends."""
        with self._lock, self._explaining():
            self._connection.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._connection.commit()
            finally:
                self._connection.rollback()

    def copy_to(self, path: Path) -> None:
        """Copy the database as it is at one moment, whoever is writing."""
        with self._lock, self._explaining(), closing(sqlite3.connect(path)) as copy:
            self._connection.backup(copy)

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
