"""Write into a folder that the user names, without destroying anything of theirs."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from epilib._model.errors import ModelError


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def read_tree(folder: Path, prefix: str = "") -> dict[str, bytes]:
    """Return the contents of every file under `folder`, by `prefix` plus its relative path."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {prefix + path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


class Output:
    """A folder in which we replace or remove only files that we wrote and nobody has changed.

    Files are named by their relative path, with forward slashes. The hidden subfolder `private`
    holds the hash of each one, and any working files.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.private = folder / ".epilib"
        self._ledger = self.private / "written.json"
        self._written: dict[str, list[str]] = {}
        if folder.exists() and not folder.is_dir():
            raise ModelError(f"{folder} is a file; give --out a folder")
        if self.private.exists():
            try:
                self._written = dict(json.loads(self._ledger.read_text(encoding="utf-8")))
            except (OSError, TypeError, ValueError):
                raise ModelError(self._refusal(self.private)) from None

    @staticmethod
    def _refusal(path: Path) -> str:
        return (
            f"{path} is in the way: epilib did not write it, or it has been changed since. "
            "Move it, or choose another folder with --out"
        )

    def _obstacle(self, name: str) -> Path | None:
        """Return the file, folder or link of the user's that writing `name` would harm."""
        path = self.folder / name
        if Path(name).is_absolute() or ".." in Path(name).parts:
            return path
        for parent in (self.folder / part for part in Path(name).parents[:-1]):
            if parent.is_symlink() or parent.is_file():
                return parent
        if path.is_symlink() or path.is_dir():
            return path
        if path.exists() and _digest(path.read_bytes()) not in self._written.get(name, []):
            return path
        return None

    def _save(self) -> None:
        try:
            self.private.mkdir(parents=True, exist_ok=True)
            draft = self._ledger.with_suffix(".tmp")
            draft.write_text(json.dumps(self._written), encoding="utf-8")
            draft.replace(self._ledger)
        except OSError as error:
            raise ModelError(f"cannot write in {self.folder}: {error.strerror}") from None

    def reserve(self, names: Iterable[str]) -> None:
        """Make the folder, or raise ModelError if one of `names` could not be written there."""
        for name in names:
            if obstacle := self._obstacle(name):
                raise ModelError(self._refusal(obstacle))
        self._save()

    def write(
        self, files: Mapping[str, bytes], *, replacing: str | None = None, skip: bool = False
    ) -> list[str]:
        """Write all of `files`, or raise ModelError and write none.

        Parameters
        ----------
        files : mapping
            Contents by name.
        replacing : str, optional
            Also remove our earlier files whose names start with this and are not in `files`.
        skip : bool
            Leave out the files that are obstructed, instead of raising.

        Returns
        -------
        list of str
            The names that were left out.
        """
        skipped = [name for name in files if skip and self._obstacle(name)]
        digests = {name: _digest(data) for name, data in files.items() if name not in skipped}
        self.reserve(digests)
        current = {name for name, digest in digests.items() if self._written.get(name) == [digest]}
        for name, digest in digests.items():  # old and new are both ours if we are interrupted
            self._written.setdefault(name, []).append(digest)
        self._save()
        for name, digest in digests.items():
            path = self.folder / name
            if name not in current or not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(files[name])
            self._written[name] = [digest]
        for name in self._written.keys() - files.keys():
            if replacing is not None and name.startswith(replacing):
                if not self._obstacle(name):
                    (self.folder / name).unlink(missing_ok=True)
                del self._written[name]
        self._save()
        return skipped
