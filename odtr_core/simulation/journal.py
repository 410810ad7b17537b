"""The finished repetitions of a simulation, kept so that it can resume.

It is an SQLite file. A repetition is one transaction, so a kill leaves it whole or absent, and the
lock that keeps a second run out dies with its process.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import attrs

from odtr_core.errors import ODTRError
from odtr_core.simulation.repetition import Key, Outcome

_APPLICATION = int.from_bytes(b"odtr")
_FORMAT = 1
_TABLES = f"""
    BEGIN;
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {_FORMAT};
    CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT);
    CREATE TABLE outcomes (
        scenario TEXT, n INTEGER, repetition INTEGER, configuration TEXT, outcome TEXT,
        PRIMARY KEY (scenario, n, repetition, configuration)
    );
    COMMIT;
"""


@attrs.frozen
class Journal:
    _connection: sqlite3.Connection

    def outcomes(self) -> dict[Key, Outcome]:
        rows = self._connection.execute("SELECT * FROM outcomes")
        return {row[:4]: json.loads(row[4]) for row in rows}

    def add(self, outcomes: Mapping[Key, Outcome]) -> None:
        rows = [(*key, json.dumps(outcome)) for key, outcome in outcomes.items()]
        with self._connection:
            self._connection.executemany("INSERT INTO outcomes VALUES (?, ?, ?, ?, ?)", rows)


@contextmanager
def opened(path: str | PathLike[str] | None, settings: Mapping[str, Any]) -> Iterator[Journal]:
    """The journal at `path`, or one in memory. It must agree with `settings`."""
    file = None if path is None else Path(path).expanduser().absolute()
    try:
        if file is not None:
            file.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(path, error) from None
    try:
        with closing(sqlite3.connect(file or ":memory:", timeout=0)) as connection:
            connection.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
            _prepare(connection, path)
            _agree(connection, settings, path)
            yield Journal(connection)
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise ODTRError(
                f'Another simulation is using "{path}". Let it finish, or write elsewhere.'
            ) from None
        raise _unusable(path, error) from None


def _unusable(path: Any, cause: Any) -> ODTRError:
    return ODTRError(f'"{path}" cannot serve as a checkpoint: {cause}. Write elsewhere.')


def _prepare(connection: sqlite3.Connection, path: Any) -> None:
    def one(query: str) -> Any:
        return connection.execute(query).fetchone()[0]

    if not one("SELECT count(*) FROM sqlite_master"):
        connection.executescript(_TABLES)
    elif (one("PRAGMA application_id"), one("PRAGMA user_version")) != (_APPLICATION, _FORMAT):
        raise _unusable(path, "another program, or another version of odtr, wrote it")


def _agree(connection: sqlite3.Connection, settings: Mapping[str, Any], path: Any) -> None:
    wanted = {name: json.dumps(value, sort_keys=True) for name, value in settings.items()}
    for name, stored in connection.execute("SELECT * FROM settings ORDER BY rowid").fetchall():
        if wanted.get(name, stored) != stored:
            change = f" ({stored} then, {wanted[name]} now)" if len(stored) < 30 else ""
            raise ODTRError(
                f'"{path}" holds results of other settings: they differ in {name}{change}. '
                "Restore that to resume, or write elsewhere."
            )
    with connection:
        connection.executemany("INSERT OR IGNORE INTO settings VALUES (?, ?)", wanted.items())
