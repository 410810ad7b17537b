"""The finished repetitions of a simulation, kept so that it can resume.

It is an SQLite file. A repetition is one transaction, so a kill leaves it whole or absent, and the
lock that keeps a second run out dies with its process.
"""

import json
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import attrs

from odtr_core.errors import ODTRError, quoted, warn
from odtr_core.simulation.repetition import Key, Outcome

_APPLICATION = int.from_bytes(b"odtr")
_FORMAT = 2  # Raise it whenever the same settings come to give other numbers.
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
class Settings:
    """Settings by name. An older checkpoint may lack those `at_default`, as they were added since.

    `preset_of` names the configuration, if these are what its presets and "auto" resolved to.
    """

    values: dict[str, Any]
    at_default: Collection[str]
    preset_of: str | None = None


@attrs.frozen
class Journal:
    """`outdated` says, for each configuration whose presets have changed since, what differs."""

    _connection: sqlite3.Connection
    _path: Any
    outdated: dict[str, str]
    _is_of_an_earlier_method: bool

    def check_resumable(self, unfinished: Collection[str]) -> None:
        """The results of an outdated configuration can be read, but none may be added to them."""
        causes = {
            name: f'"{self._path}" holds results of "{name}" from when it stood for other '
            f"settings: its preset or defaults have since changed in {change}."
            for name, change in self.outdated.items()
        }
        if self._is_of_an_earlier_method:
            earlier = f'"{self._path}" is from an earlier odtr, whose rules and intervals differ.'
            causes = dict.fromkeys(unfinished or [""], earlier)
        for name, cause in causes.items():
            if name in unfinished:
                raise ODTRError(
                    f"{cause} It cannot resume, as old and new results would be mixed. To read "
                    "them, ask only for the repetitions that are finished "
                    f"({self._finished(name)}). To run more, write elsewhere."
                )
            warn(f"{cause} The results shown are those of the old settings.")

    def _finished(self, configuration: str) -> int:
        query = "SELECT count(*) FROM outcomes WHERE configuration = ? GROUP BY scenario, n"
        return min((row[0] for row in self._connection.execute(query, [configuration])), default=0)

    def outcomes(self) -> dict[Key, Outcome]:
        rows = self._connection.execute("SELECT * FROM outcomes")
        return {row[:4]: json.loads(row[4]) for row in rows}

    def add(self, outcomes: Mapping[Key, Outcome]) -> None:
        rows = [(*key, json.dumps(outcome)) for key, outcome in outcomes.items()]
        with self._connection:
            self._connection.executemany("INSERT INTO outcomes VALUES (?, ?, ?, ?, ?)", rows)

    def checksums(self) -> set[str]:
        """Those of every file that was written from these results."""
        self._connection.execute("CREATE TABLE IF NOT EXISTS files (checksum TEXT PRIMARY KEY)")
        return {row[0] for row in self._connection.execute("SELECT * FROM files")}

    def add_checksums(self, checksums: Collection[str]) -> None:
        rows = [(each,) for each in set(checksums) - self.checksums()]
        with self._connection:
            self._connection.executemany("INSERT INTO files VALUES (?)", rows)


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
            is_earlier = _prepare(connection, path) < _FORMAT
            outdated = _compare_and_store(connection, settings, path)
            yield Journal(connection, path, outdated, is_earlier)
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise ODTRError(
                f'Another simulation is using "{path}". Let it finish, or write elsewhere.'
            ) from None
        raise _unusable(path, error) from None


def _unusable(path: Any, cause: Any) -> ODTRError:
    return ODTRError(f'"{path}" cannot serve as a checkpoint: {cause}. Write elsewhere.')


def _prepare(connection: sqlite3.Connection, path: Any) -> int:
    """Make the tables if there are none, and return the file's format."""

    def one(query: str) -> Any:
        return connection.execute(query).fetchone()[0]

    if not one("SELECT count(*) FROM sqlite_master"):
        connection.executescript(_TABLES)
    elif one("PRAGMA application_id") != _APPLICATION or one("PRAGMA user_version") > _FORMAT:
        raise _unusable(path, "another program, or another version of odtr, wrote it")
    return one("PRAGMA user_version")


def _compare_and_store(
    connection: sqlite3.Connection, settings: Mapping[str, Any], path: Any
) -> dict[str, str]:
    """Refuse other settings, store those that are new, and return `Journal.outdated`."""
    outdated = {}
    for name, stored in connection.execute("SELECT * FROM settings ORDER BY rowid").fetchall():
        if name not in settings or _agree(then := json.loads(stored), now := settings[name]):
            continue
        if isinstance(now, Settings) and now.preset_of is not None:
            outdated[now.preset_of] = quoted(_differing(then, now))
            continue
        change = f" ({stored} then, {_as_json(now)} now)" if len(stored) < 30 else ""
        if isinstance(now, Settings):
            change = f" (its {quoted(_differing(then, now))})"
        raise ODTRError(
            f'"{path}" holds results of other settings: they differ in {name}{change}. '
            "Restore that to resume, or write elsewhere."
        )
    rows = [
        (name, _as_json(value))
        for name, value in settings.items()
        if not (isinstance(value, Settings) and value.preset_of in outdated)
    ]
    with connection:
        connection.executemany("INSERT OR IGNORE INTO settings VALUES (?, ?)", rows)
    return outdated


def _agree(then: Any, now: Any) -> bool:
    if isinstance(then, dict) and isinstance(now, dict | Settings):
        return not _differing(then, Settings(now, ()) if isinstance(now, dict) else now)
    if isinstance(then, list) and isinstance(now, list):
        return len(then) == len(now) and all(map(_agree, then, now))
    return _as_json(then) == _as_json(now)


def _differing(then: Mapping[str, Any], now: Settings) -> list[str]:
    shared = then.keys() & now.values.keys()
    added = now.values.keys() - shared - set(now.at_default)
    changed = {key for key in shared if not _agree(then[key], now.values[key])}
    return sorted(added | changed | (then.keys() - shared))


def _as_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, default=lambda settings: settings.values)
