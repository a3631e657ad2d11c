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
            except sqlite3.OperationalError as error:
                if create or error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                    raise
                self._open_unwritable(patience)

    def _connect(self, mode: str, patience: float) -> sqlite3.Connection:
        address = self.path.absolute().as_uri().replace("file://", "file:////", self.path.drive.startswith("\\\\"))
        return sqlite3.connect(
            f"{address}?mode={mode}", patience, isolation_level=None, check_same_thread=False, uri=True
        )

    def _open(self, mode: str, create: bool, patience: float) -> None:
        self._connection = self._connect(mode, patience)
        try:
            self._upgrade(create, patience)
        except BaseException:
            self._connection.close()
            raise

    def _open_unwritable(self, patience: float) -> None:
        """Open a file on a full or read-only disk, where nobody else can be writing either."""
        log = Path(f"{self.path}-wal")
        has_log = log.exists() and log.stat().st_size > 0
        self._connection = self._connect("rw" if has_log else "ro&immutable=1", patience)
        try:
            self._connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # which keeps the log's index in memory
            if self._version() < len(self.VERSIONS):
                with closing(self._connection) as original:
                    self._connection = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
                    original.backup(self._connection)
                self._upgrade(False, patience)
            self._connection.execute("PRAGMA query_only = ON")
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
            raise (self._damaged(error) if is_damaged else StoreError(f"{self.path}: {error}")) from None

    def _damaged(self, sign: object) -> StoreError:
        advice = "put a backup in its place with `taut store restore`, or move it away and run `taut store build`"
        return StoreError(f"{self.path} is damaged ({sign}); {advice}")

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
        """Copy the database as it is at one moment, whoever is writing. Raise StoreError unless the copy is sound."""
        with self._lock, self._explaining(), closing(sqlite3.connect(path)) as copy:
            try:
                self._connection.backup(copy)
            except sqlite3.OperationalError as error:
                raise StoreError(f"{self.path} cannot be copied to {path.parent}: {error}") from None
            (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                raise self._damaged(verdict.splitlines()[-1])

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
