"""The folder of keep=: the outcome of each stage, under a digest of all that it depends on.

A stage is a folder of arrays, with an index in JSON that has a checksum for each file and for itself. The index can
name only Pegleg's own records, so reading it runs no code of anyone else's.
"""

import dataclasses
import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pegleg._core.checks import InputError, log, notify
from pegleg._core.digests import digest
from pegleg._core.workspace import Outcome
from pegleg._io.stores import FileStore

_INDEX = "stage.json"
_RECORDS = re.compile(r"pegleg\._(core|geometry|preprocessing|prediction)\.[\w.]+")


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _written(value: Any, folder: Path) -> Any:
    """What the index holds for a value. Arrays go into files of the `folder`."""
    if isinstance(value, FileStore | np.ndarray | np.generic):
        path = folder / f"{len(os.listdir(folder))}.{'samples' if isinstance(value, FileStore) else 'npy'}"
        if isinstance(value, FileStore):
            value.save(path)
        else:
            np.save(path, value, allow_pickle=False)
        return {"file": path.name, "shape": value.shape, "sha256": _checksum(path)}
    if dataclasses.is_dataclass(value):
        fields = {each.name: _written(getattr(value, each.name), folder) for each in dataclasses.fields(value)}
        return {"record": [type(value).__module__, type(value).__name__], "fields": fields}
    if isinstance(value, dict):
        return {"fields": {name: _written(item, folder) for name, item in value.items()}}
    return [_written(item, folder) for item in value] if isinstance(value, list | tuple) else value


def _read(entry: Any, folder: Path) -> Any:
    if not isinstance(entry, dict):
        return tuple(_read(item, folder) for item in entry) if isinstance(entry, list) else entry
    if "file" in entry:
        if _checksum(path := folder / Path(entry["file"]).name) != entry["sha256"]:
            raise ValueError(path)
        return FileStore(tuple(entry["shape"]), path) if path.suffix == ".samples" else np.load(path)[()]
    fields = {name: _read(item, folder) for name, item in entry["fields"].items()}
    if "record" not in entry:
        return fields
    module, name = entry["record"]
    kind = vars(sys.modules[module])[name]
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind) and _RECORDS.fullmatch(kind.__module__)):
        raise ValueError(name)
    return kind(**fields)


class KeptStages:
    """A stage appears whole or not at all, and replaces the one of the same name."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._folder).close()
        except OSError as error:
            raise InputError(f"keep={folder} must be a folder that can be written: {error.strerror}") from None

    def _save(self, name: str, place: Path, outcome: object) -> None:
        for old in self._folder.iterdir():
            if re.fullmatch(rf"{re.escape(name)}\.([0-9a-f]{{20}}|unfinished-\w+)", old.name):
                shutil.rmtree(old, ignore_errors=True)
        unfinished = Path(tempfile.mkdtemp(prefix=f"{name}.unfinished-", dir=self._folder))
        try:
            entry = _written(outcome, unfinished)
            (unfinished / _INDEX).write_text(json.dumps({"outcome": entry, "checksum": digest(entry)}))
            os.rename(unfinished, place)
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)

    def outcome(self, name: str, key: str, compute: Callable[[], Outcome]) -> tuple[Outcome, bool]:
        """Return a stage's result, and whether it was kept already. A stage that is damaged is computed again."""
        place, spoken = self._folder / f"{name}.{key}", name.partition("-")[2].replace("-", " ")
        if place.exists():
            try:
                index = json.loads((place / _INDEX).read_bytes())
                if digest(index["outcome"]) == index["checksum"]:
                    outcome: Outcome = _read(index["outcome"], place)
                    notify(f"the {spoken} is taken from {self._folder} (keep=)")
                    return outcome, True
            except (OSError, ValueError, TypeError, LookupError):
                pass
            notify(f"the {spoken} that was kept in {self._folder} is damaged, and is made again (keep=)")
        outcome = compute()
        try:
            self._save(name, place, outcome)
        except OSError as error:
            log.warning("the %s could not be kept in %s: %s", spoken, self._folder, error.strerror)
        return outcome, False
