"""Which files of an output are ours, and what we wrote into them. Nothing else is ever replaced."""

import json
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from pipeline.errors import SweepError
from pipeline.store.checksums import checksum_holds, digest, parsed, with_checksum
from pipeline.store.location import Location

ANY = "*"  # for what checks itself, or is being written
KEPT = "kept"
STUDY_FILES = ("study.db", "trials.csv", "tune.html", "pareto.png", "pareto.pdf")
_COPIES = (".published", "checkpoints.zarr/published.json")
_SIGNS = {  # by which things are known that version 0.1.0 wrote and did not list
    "plan.json": ("", b'"config_yaml"'),
    "checkpoints.zarr": ("/zarr.json", b'"format_version"'),
    "results.zarr": ("/zarr.json", b'"format_version"'),
    "results.zarr.previous": ("/zarr.json", b'"format_version"'),
    "results.partial.zarr": ("/zarr.json", b'"format_version"'),
    "results.partial.zarr.previous": ("/zarr.json", b'"format_version"'),
}


class Manifest:
    """Read it afresh for each use: ``hbf report`` may publish while a sweep runs."""

    def __init__(self, output: Location) -> None:
        self._output = output
        found = {name: (output / name).read_if_there() for name in _COPIES}
        documents = {name: parsed(raw) for name, raw in found.items() if raw is not None}
        sound = [each["files"] for each in documents.values() if checksum_holds(each)]
        listed = [each for each in documents.values() if isinstance(each, list)]
        self.files: dict[str, list[str]] = sound[0] if sound else {}
        self.damaged = [
            name
            for name in _COPIES
            if (sound or name in documents)
            and not checksum_holds(documents.get(name))
            and not listed
        ]
        self._is_lost = bool(documents) and not (sound or listed)
        if not sound:
            self.files = dict.fromkeys(self._of_first_release(listed), [ANY])  # noqa: RUF024

    def _of_first_release(self, listed: list[list[str]]) -> list[str]:
        study = (self._output / "study.db").read_if_there() or b""
        has_study = b"trial_params" in study and (self._output / "checkpoints.zarr").exists()
        own = [name for name in STUDY_FILES if has_study and (self._output / name).exists()]
        return [*own, *(str(name) for names in listed for name in names)]

    def refuse_foreign(self, names: Iterable[str]) -> None:
        for name in sorted(names):
            folder = PurePosixPath(name).parent.name
            is_blocked = folder and (self._output / folder).is_file()
            if is_blocked or ((self._output / name).exists() and not self._is_ours(name)):
                raise SweepError(
                    f"{self._output} holds a {folder if is_blocked else name} that no sweep wrote, "
                    "and a run would replace it. Move it, or choose another output."
                )

    def _is_ours(self, name: str) -> bool:
        if name.removesuffix(".previous") in self.files or self._is_lost:
            return True
        if name not in _SIGNS:
            return False
        marker, sign = _SIGNS[name]
        is_empty = marker and not ((self._output / name).names() or (self._output / name).is_file())
        return bool(is_empty) or sign in ((self._output / (name + marker)).read_if_there() or b"")

    def claim(self, *names: str) -> None:
        """Before writing what checks itself."""
        self.refuse_foreign(names)
        self.files |= {name: [ANY] for name in names}
        self._save()

    def settle(self, name: str) -> None:
        """After writing a claimed file."""
        self.files[name] = [digest((self._output / name).read())]
        self._save()

    def publish(self, staged: Path) -> list[str]:
        """Move the staged files in. Returns where files were kept that had changed meanwhile."""
        paths = sorted(path for path in staged.rglob("*") if path.is_file())
        new = {path.relative_to(staged).as_posix(): path.read_bytes() for path in paths}
        self.refuse_foreign(new)
        kept = [self.keep(name) for name in new if self.state(name) == "changed"]
        for name, content in new.items():  # first, so that a kill leaves nothing unaccounted for
            self.files[name] = [*self.files.get(name, []), digest(content)]
        self._save()
        for name, content in new.items():
            (self._output / name).write(content)
            self.files[name] = [digest(content)]
        self._save()
        return kept

    def retire_figures(self, current: Iterable[str]) -> None:
        """Remove those of earlier runs. One that has been changed is the user's from now on."""
        for name in self.files.keys() - set(current):
            if PurePosixPath(name).parent.as_posix() == "figures":
                if self.state(name) == "sound":
                    (self._output / name).remove()
                elif self.state(name) == "changed":
                    self.keep(name)
                del self.files[name]
        self._save()

    def state(self, name: str) -> str:
        """sound, changed or missing."""
        if not (self._output / name).exists():
            return "missing"
        known = self.files.get(name, [])
        is_sound = ANY in known or digest((self._output / name).read_if_there() or b"") in known
        return "sound" if is_sound else "changed"

    def keep(self, name: str) -> str:
        """Move a file aside. Damage and a user's edit look the same, so neither is thrown away."""
        content, path = (self._output / name).read(), PurePosixPath(name)
        target = self._output / KEPT / f"{path.stem}-{digest(content)[:8]}{path.suffix}"
        target.write(content)
        (self._output / name).remove()
        return f"{name} was edited or damaged; it is now {target}"

    def _save(self) -> None:
        content = json.dumps(with_checksum({"files": dict(sorted(self.files.items()))})).encode()
        for name in _COPIES:
            (self._output / name).write(content)
