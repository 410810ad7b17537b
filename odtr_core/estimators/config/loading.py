"""Reading a config file, and laying flags over it."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from odtr_core.data.reading.formats import expanded, not_a_file
from odtr_core.errors import ODTRError, warn
from odtr_core.estimators.config.checking import structure
from odtr_core.estimators.config.flags import parse_flags
from odtr_core.estimators.config.schema import KEYS, TABLE_OF, Config, given, updated

_MOST_BYTES = 10 * 1024**2


def load_config(path: str | os.PathLike[str]) -> Config:
    """The file's settings. A relative data path is taken from the config's own folder."""
    path = expanded(path)
    config = structure(_document(path), f'"{path.name}"')
    if config.data.path is None:
        return config
    return updated(config, {"path": str(path.parent / expanded(config.data.path))})


def model_arguments(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The estimator's arguments, from the [model] table of a config file."""
    config = load_config(path)
    if config.stages:
        raise ODTRError(f'"{path}" has [[stage]] tables. Open it with SequentialODTR.from_config.')
    return given(with_its_preset(config).model)


def with_flags(config: Config, flags: Mapping[str, Any]) -> Config:
    """`config`, with each key replaced that one of `flags` gives."""
    document = {table: given(getattr(config, table)) for table in KEYS}
    for key, value in parse_flags(flags).items():
        document[TABLE_OF[key]][key] = value
    return with_its_preset(attrs.evolve(structure(document, "the flags"), stages=config.stages))


def with_its_preset(config: Config) -> Config:
    """`config`, with the settings of a plugin's preset wherever it has none of its own.

    Some decide how the file is read, so they cannot wait for the estimator.
    """
    arguments = given(config.model)
    if "library" not in arguments:
        return config
    from odtr_core.estimators.presets import leading_preset  # Advice does without the learners.
    from odtr_core.estimators.presets.settings import check_available, preset_settings

    if config.stages:
        from odtr_core.estimators.sequential import SequentialODTR

        preset = leading_preset(arguments["library"])
        check_available(preset.name, preset.settings, SequentialODTR([]).get_params(deep=False))
    unset = set(KEYS["model"]) - arguments.keys()
    unset -= {"propensity"} if config.data.known_propensity else set()
    return updated(config, preset_settings(arguments, unset, warn))


def _document(path: Path) -> dict[str, Any]:
    try:
        if not path.is_file():
            raise ODTRError(not_a_file(path))
        if path.stat().st_size > _MOST_BYTES:
            raise ODTRError(f'"{path.name}" is too large to be a config. Name a TOML file.')
        data = path.read_bytes()
    except OSError as error:
        raise ODTRError(f'"{path}" cannot be read ({error.strerror}). Check the file.') from None
    try:
        text = data.decode()
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
        raise ODTRError(
            f'Line {line} of "{path.name}" is not UTF-8 text, which is the encoding of TOML. Save '
            "the config as UTF-8."
        ) from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:
        # Text copied from a web page has no-break spaces, which no one can see to remove.
        return tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise ODTRError(
            f'"{path.name}" is not valid TOML: {error}. Text needs straight quotes, as in '
            "outcome = \"score\", and a path with backslashes needs single ones, as in 'C:\\data'."
        ) from None
