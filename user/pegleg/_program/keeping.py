"""The folder of keep=: the outcome of each stage, under a digest of all that it depends on."""

import contextlib
import io
import os
import pickle
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pegleg._program.stores import FileStore
from pegleg._core.checks import InputError, log, notify
from pegleg._core.workspace import Outcome

_INDEX = "stage.pickle"


class _Writer(pickle.Pickler):
    """Puts each store in a file of its own, beside the index."""

    def __init__(self, index: io.BufferedWriter, folder: Path) -> None:
        super().__init__(index, pickle.HIGHEST_PROTOCOL)
        self._folder, self.stores = folder, dict[FileStore, str]()

    def persistent_id(self, value: Any) -> tuple[str, tuple[int, ...], int] | None:
        if not isinstance(value, FileStore):
            return None
        if value not in self.stores:
            self.stores[value] = f"{len(self.stores)}.samples"
            value.save(self._folder / self.stores[value])
        return self.stores[value], value.shape, (self._folder / self.stores[value]).stat().st_size


class _Reader(pickle.Unpickler):
    def __init__(self, index: io.BufferedReader, folder: Path) -> None:
        super().__init__(index)
        self._folder = folder

    def persistent_load(self, saved: tuple[str, tuple[int, ...], int]) -> FileStore:
        name, shape, size = saved
        if (self._folder / name).stat().st_size != size:
            raise EOFError(name)
        return FileStore(shape, self._folder / name)


class KeptStages:
    """A stage appears whole or not at all, and replaces the one of the same name."""

    def __init__(self, folder: str) -> None:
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
            with open(unfinished / _INDEX, "wb") as index:
                writer = _Writer(index, unfinished)
                writer.dump(outcome)
            os.rename(unfinished, place)
        finally:
            shutil.rmtree(unfinished, ignore_errors=True)
        for store, file in writer.stores.items():
            store.saved_as = place / file

    def outcome(self, name: str, key: str, compute: Callable[[], Outcome]) -> tuple[Outcome, bool]:
        """And whether it was there already. A stage that cannot be read is made again."""
        place, spoken = self._folder / f"{name}.{key}", name.partition("-")[2].replace("-", " ")
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), open(place / _INDEX, "rb") as index:
            outcome: Outcome = _Reader(index, place).load()
            notify(f"the {spoken} is taken from {self._folder} (keep=)")
            return outcome, True
        outcome = compute()
        try:
            self._save(name, place, outcome)
        except OSError as error:
            log.warning("the %s could not be kept in %s: %s", spoken, self._folder, error.strerror)
        return outcome, False
