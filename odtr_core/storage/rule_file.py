"""Write a rule to its file, and read it back."""

import io
import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TypeVar

import attrs

from odtr_core.components.learner import Learner
from odtr_core.components.runtimes import runtime_remedy
from odtr_core.errors import ODTRError, backslash_hint, warn
from odtr_core.learning.rule.fitted import FittedRule
from odtr_core.learning.rule.record import Record
from odtr_core.storage import foreign
from odtr_core.storage.archive import as_json, is_rule, pack, unpack
from odtr_core.storage.decoder import Decoder
from odtr_core.storage.drafts import sole_writer
from odtr_core.storage.encoder import Encoder
from odtr_core.storage.file_system import check_name, draft_in, remove, replace, start_of
from odtr_core.storage.minimal import NOT_STORED, minimal_record, minimal_rule
from odtr_core.storage.rule_reader import record_from, rule_from
from odtr_core.storage.rule_writer import record_table, rule_table
from odtr_core.storage.schema import LearnerTable, RecordTable, RuleTable
from odtr_core.storage.self_check import ChangedError, run_self_check
from odtr_core.storage.versions import explained_by_versions
from odtr_core.workers.threads import one_thread

STAGES = "stages.json"  # The part that marks a file with several stages; see `stages.py`.

_Content = TypeVar("_Content")


def write_rule(path: str | PathLike[str], rule: FittedRule, record: Record) -> None:
    """Replace the file at `path`, but only with one that opens and predicts as `rule` does."""
    write_file(path, rule_bytes(rule, record))


def rule_bytes(rule: FittedRule, record: Record) -> bytes:
    """The content of the file. It warns of whatever makes the file unsafe to share or to open."""
    encoder = Encoder(record.holds_values)
    with _explained_as_unsaveable():
        content = _packed(rule, record, encoder)
        parts = unpack(io.BytesIO(content))
        unknown = foreign.unknown_types(parts)
        _unpacked(parts, _history(parts), unknown)
    if message := encoder.patient_rows.warning():
        warn(message)
    if unknown:
        warn(
            "The saved rule holds objects of types that odtr does not know. It opens only where "
            f"they can be imported, and if you {foreign.how_to_trust(unknown)}."
        )
    return content


def read_rule(path: str | PathLike[str], trust: Iterable[str] = ()) -> tuple[FittedRule, Record]:
    """`trust` names further types that may be built, like "mypackage.Model"."""
    return read_file(path, trust, rule_in)


def read_file(
    path: str | PathLike[str],
    trust: Iterable[str],
    build: Callable[[Mapping[str, bytes], Collection[str]], _Content],
) -> _Content:
    """What `build` makes of the file's parts. Whatever goes wrong is explained."""
    names = _type_names(trust)
    try:
        stream = Path(path).expanduser().open("rb")
    except OSError as error:
        remedy = "Name the file itself, like rule.odtr" if Path(path).is_dir() else "Check the path"
        remedy = backslash_hint(path) or f"{remedy}."
        raise ODTRError(f'"{path}" cannot be opened: {error.strerror}. {remedy}') from None
    with stream, _explained_as_unreadable(path):
        return build(unpack(stream), names)


def rule_in(parts: Mapping[str, bytes], trust: Collection[str]) -> tuple[FittedRule, Record]:
    if STAGES in parts:
        raise ODTRError("It holds rules for several stages, and this needs the rule of one stage.")
    history = _history(parts)
    with explained_by_versions(history.versions):
        foreign.require_trust(foreign.unknown_types(parts), trust)
        return _unpacked(parts, history, trust)


def reopened(learner: Learner) -> Learner:
    """One fitted learner, as it would come back from a file that is trusted."""
    encoder = Encoder()
    with _explained_as_unsaveable():
        table = json.loads(as_json(encoder.learner(learner).to_json()))
        decoder = Decoder(encoder.parts, foreign.unknown_types(encoder.parts))
        return decoder.learner(LearnerTable.from_json(table, "learner"))


def _packed(rule: FittedRule, record: Record, encoder: Encoder) -> bytes:
    rule = minimal_rule(rule)
    with one_thread():
        table = rule_table(rule, encoder)
    history = record_table(minimal_record(record, rule), encoder).to_json()
    parts = {"record.json": as_json(history), "rule.json": as_json(table.to_json())}
    return pack(parts | encoder.parts)


def _history(parts: Mapping[str, bytes]) -> RecordTable:
    return RecordTable.from_json(json.loads(parts["record.json"]), "record")


def _unpacked(
    parts: Mapping[str, bytes], history: RecordTable, trust: Collection[str]
) -> tuple[FittedRule, Record]:
    decoder = Decoder(parts, trust)
    table = RuleTable.from_json(json.loads(parts["rule.json"]), "rule")
    rule = rule_from(table, decoder)
    record = record_from(history, decoder, len(rule.arms.labels))
    if table.rehearsal is not None:
        with one_thread():
            run_self_check(rule, table.rehearsal, decoder)
    held_by = history.patient_rows.get("held_by", [])  # Known again if it is saved again.
    return rule, attrs.evolve(record, settings=record.settings | NOT_STORED, holds_values=held_by)


def _type_names(trust: Iterable[str]) -> list[str]:
    names = list(trust) if isinstance(trust, Iterable) and not isinstance(trust, str) else [trust]
    if not all(isinstance(name, str) for name in names):
        raise ODTRError(f'trust must list names of types, like ["mypackage.Model"], not {trust!r}.')
    return names


def _cause(error: Exception) -> str:
    text = str(error).rstrip(".")
    return text if type(error) is ValueError else f"{type(error).__name__}: {text}"


@contextmanager
def _explained_as_unsaveable() -> Iterator[None]:
    try:
        yield
    except ChangedError as error:
        raise ODTRError(
            f"The rule cannot be saved: once opened again, {error}. Its get_state() and "
            "set_state() must carry all that prediction uses. Mend them, or fit without it."
        ) from error
    except ODTRError as error:
        raise ODTRError(f"The rule cannot be saved. {error}") from error
    except Exception as error:
        raise ODTRError(
            f"The rule cannot be saved: one of its learners would not open again "
            f"({_cause(error)}). {foreign.REMEDY}"
        ) from error


@contextmanager
def _explained_as_unreadable(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except ChangedError as error:
        raise ODTRError(
            f'"{path}" cannot be used here: {error} under the packages now installed. Install the '
            "versions listed in its record.json (the file is a zip), or fit the rule again."
        ) from error
    except ODTRError as error:
        raise ODTRError(f'"{path}" cannot be opened. {error}') from error
    except ImportError as error:
        raise ODTRError(
            f'"{path}" cannot be opened. It needs a package that is not here ({error}). Install it.'
        ) from error
    except Exception as error:  # Parsers and plugins can fail in any way on a damaged file.
        if remedy := runtime_remedy(error):
            raise ODTRError(f'"{path}" cannot be opened ({error}). {remedy}') from error
        raise ODTRError(
            f'"{path}" is damaged or has been altered ({_cause(error)}). Get a fresh copy, or save '
            "the rule again."
        ) from error


def write_file(where: str | PathLike[str], content: bytes) -> None:
    path = Path(where).expanduser()
    check_name(path)
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise ODTRError(f'"{path}" is a folder or a device. Give the name of a file.')
        if (start := start_of(target)) and not is_rule(start):
            raise ODTRError(
                f'"{path}" is not a saved rule, and would be lost. Give another name, or delete '
                "that file first."
            )
        with sole_writer(target.parent):
            _replace_with(content, target)
    except OSError as error:
        raise ODTRError(
            f'The rule could not be written to "{path}": {error.strerror}. Check that its folder '
            "exists, may be written to and has space, and that no other program has the file open."
        ) from None


def _replace_with(content: bytes, target: Path) -> None:
    # Beside the target, since a rename is atomic only on one file system.
    draft = draft_in(target.parent)
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():  # Whoever restricted a file of patients' rows means that to last.
            draft.chmod(target.stat().st_mode)
        replace(draft, target)
    finally:
        remove(draft)
