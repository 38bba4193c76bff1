"""An output: a folder, or a prefix in an S3 bucket."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec

from pipeline.errors import SweepError, require_extra

STAGING = ".staging-"
_KEYS_IN_A_REQUEST = 1000


@dataclass(frozen=True)
class Location:
    url: str  # an absolute path, or s3://...
    shown: str  # as the user wrote it
    s3_endpoint: str | None = None

    @classmethod
    def parse(cls, text: str, s3_endpoint: str | None = None) -> "Location":
        if text.startswith("s3://"):
            require_extra("s3fs", "s3", "an output on S3")
            location = cls(text.rstrip("/"), text.rstrip("/"), s3_endpoint)
            try:
                location.files.call_s3("head_bucket", Bucket=text.split("/")[2])
            except Exception as error:  # botocore's errors share no useful base
                raise SweepError(
                    f"cannot use the bucket of {text} ({type(error).__name__}: {error}). Check its "
                    "name, your AWS credentials and the endpoint."
                ) from None
            return location
        if "://" in text:
            raise SweepError(f"output must be a folder or an s3:// URL, got {text!r}")
        return cls(Path(text).expanduser().resolve().as_posix(), Path(text).as_posix())

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}", f"{self.shown}/{name}", self.s3_endpoint)

    def __str__(self) -> str:
        return self.shown

    @property
    def is_s3(self) -> bool:
        return self.url.startswith("s3://")

    @property
    def storage_options(self) -> dict[str, Any] | None:
        """Credentials are not among them: each machine finds its own, as the AWS tools do."""
        if not self.is_s3:
            return None
        return {"endpoint_url": self.s3_endpoint, "use_listings_cache": False}

    @property
    def files(self) -> Any:
        if self.is_s3:
            return fsspec.filesystem("s3", **(self.storage_options or {}))
        return fsspec.filesystem("file")

    def exists(self) -> bool:
        return bool(self.files.exists(self.url))

    def names(self) -> list[str]:
        """What this folder holds."""
        try:
            return sorted(name.rpartition("/")[2] for name in self.files.ls(self.url, detail=False))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def file_names(self) -> list[str]:
        """Every file below this folder, relative to it."""
        prefix = self.url.removeprefix("s3://") + "/"
        return sorted(name.removeprefix(prefix) for name in self.files.find(self.url))

    def read(self) -> bytes:
        return bytes(self.files.cat_file(self.url))

    def read_if_there(self) -> bytes | None:
        try:
            return self.read()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def is_file(self) -> bool:
        return bool(self.files.isfile(self.url))

    def write(self, content: bytes) -> None:
        """All or nothing."""
        if self.is_s3:
            self.files.pipe_file(self.url, content)
            return
        target = Path(self.url)
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f"{STAGING}{uuid.uuid4().hex}")
        try:
            partial.write_bytes(content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def remove(self) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            if self.is_s3:
                self._remove_objects()
            elif Path(self.url).is_dir():
                shutil.rmtree(self.url)
            else:
                Path(self.url).unlink()

    def _remove_objects(self) -> None:
        """By their exact keys: fsspec's ``rm`` takes brackets and stars for a pattern."""
        bucket, _, own = self.url.removeprefix("s3://").partition("/")
        found = (name.partition("/")[2] for name in self.files.find(self.url))
        keys = [{"Key": key} for key in found if key == own or key.startswith(f"{own}/")]
        for start in range(0, len(keys), _KEYS_IN_A_REQUEST):
            request = {"Objects": keys[start : start + _KEYS_IN_A_REQUEST], "Quiet": True}
            answer = self.files.call_s3("delete_objects", Bucket=bucket, Delete=request)
            for error in answer.get("Errors", ()):
                raise OSError(f"cannot delete {error['Key']} from {bucket}: {error['Message']}")

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A local scratch folder, from which files move into this one cheaply."""
        folder = (
            Path(tempfile.gettempdir() if self.is_s3 else self.url) / f"{STAGING}{uuid.uuid4().hex}"
        )
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def replace_store(self, staged: Path) -> None:
        """Become the staged Zarr store. Until that is whole, the old one stays as ``.previous``."""
        previous = self._previous
        self.recover_store()
        if self.exists():
            self._move_to(previous)
        if self.is_s3:
            files = [
                path
                for path in staged.rglob("*")
                if path.is_file() and path != staged / "zarr.json"
            ]
            targets = [f"{self.url}/{path.relative_to(staged).as_posix()}" for path in files]
            self.files.put(list(map(os.fspath, files)), targets)
            marker = (staged / "zarr.json").read_bytes()  # last, since it makes the rest a store
            (self / "zarr.json").write(marker)
        else:
            staged.replace(self.url)
        previous.remove()

    def recover_store(self) -> None:
        """Undo a ``replace_store`` that was cut short."""
        if (self._previous / "zarr.json").exists() and not (self / "zarr.json").exists():
            self.remove()
            self._previous._move_to(self)
        self._previous.remove()

    @property
    def _previous(self) -> "Location":
        return Location(f"{self.url}.previous", f"{self.shown}.previous", self.s3_endpoint)

    def _move_to(self, target: "Location") -> None:
        if not self.is_s3:
            Path(self.url).replace(target.url)
            return
        # S3 cannot rename. Only its zarr.json makes a store, so that comes last and goes first.
        marker, prefix = self / "zarr.json", self.url.removeprefix("s3://")
        names = [name.removeprefix(prefix) for name in self.files.find(self.url)]
        if rest := [name for name in names if name != "/zarr.json"]:
            self.files.copy(
                [self.url + name for name in rest], [target.url + name for name in rest]
            )
        if marker.exists():
            (target / "zarr.json").write(marker.read())
            marker.remove()
        self.remove()
