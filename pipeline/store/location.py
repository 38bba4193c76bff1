"""An output: a folder, or a prefix in an S3 bucket."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pipeline.errors import SweepError, require_extra
from pipeline.store import s3

STAGING = ".staging-"
_KEYS_IN_A_REQUEST = 1000


def _always() -> None:
    pass


@dataclass(frozen=True)
class Location:
    url: str  # an absolute path, or s3://...
    shown: str  # as the user wrote it
    s3_endpoint: str | None = None
    # It raises if this run may no longer write here.
    check_lock: Callable[[], None] = field(default=_always, compare=False)
    retries: bool = True  # whether to wait out an outage of S3

    @classmethod
    def parse(cls, text: str, s3_endpoint: str | None = None) -> "Location":
        if text.startswith("s3://"):
            require_extra("s3fs", "s3", "an output on S3")
            location = cls(text.rstrip("/"), text.rstrip("/"), s3_endpoint)
            bucket, _, prefix = f"{location.url}/".removeprefix("s3://").partition("/")
            try:  # within the prefix, since keys may allow no more
                files = location.no_retry.files
                files.call_s3("list_objects_v2", Bucket=bucket, Prefix=prefix, MaxKeys=1)
            except Exception as error:  # botocore's errors share no useful base
                cause = error.__context__ if isinstance(error, s3.OutageError) else error
                raise SweepError(
                    f"cannot use the bucket of {text} ({type(cause).__name__}: {cause}). Check its "
                    "name, your AWS credentials and the endpoint."
                ) from None
            return location
        if "://" in text:
            raise SweepError(f"output must be a folder or an s3:// URL, got {text!r}")
        return cls(Path(text).expanduser().resolve().as_posix(), Path(text).as_posix())

    def __truediv__(self, name: str) -> "Location":
        return self._with_ending(f"/{name}")

    def _with_ending(self, ending: str) -> "Location":
        own = self.s3_endpoint, self.check_lock, self.retries
        return Location(self.url + ending, self.shown + ending, *own)

    @property
    def no_retry(self) -> "Location":
        return replace(self, retries=False)

    def __str__(self) -> str:
        return self.shown

    @property
    def is_s3(self) -> bool:
        return self.url.startswith("s3://")

    @property
    def files(self) -> Any:
        if self.is_s3:
            return s3.RetryingS3(
                self.s3_endpoint, (s3.OUTAGE_S if self.retries else 0), self.check_lock
            )
        import fsspec

        return fsspec.filesystem("file")

    def exists(self) -> bool:
        return bool(self.files.exists(self.url))

    def names(self) -> list[str]:
        """What this folder holds."""
        try:
            return sorted(name.rpartition("/")[2] for name in self.files.ls(self.url, detail=False))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def file_sizes(self) -> dict[str, int]:
        """Of every file below this folder, by its name relative to it."""
        prefix, found = self.url.removeprefix("s3://") + "/", self.files.find(self.url, detail=True)
        return {name.removeprefix(prefix): found[name]["size"] for name in sorted(found)}

    def read(self) -> bytes:
        if self.is_s3:
            return bytes(self.files.cat_file(self.url))
        try:
            return _content(self.url)
        except FileNotFoundError:
            self.refresh()
            return _content(self.url)

    def refresh(self) -> None:
        """NFS remembers names, absent ones too, for up to a minute or until their folder opens."""
        if not self.is_s3:
            _open_folder(self.url.rpartition("/")[0])

    def read_if_there(self) -> bytes | None:
        try:
            return self.read()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def is_file(self) -> bool:
        return bool(self.files.isfile(self.url))

    def write(self, *parts: Any) -> None:
        """These buffers, one after another: all or nothing."""
        if self.is_s3:
            content = b"".join(parts)
            self.files.pipe_file(self.url, content, timeout=s3.upload_timeout_s(len(content)))
            return
        self.check_lock()
        folder = self.url.rpartition("/")[0]
        partial = f"{folder}/{STAGING}{os.urandom(16).hex()}"
        if not os.path.isdir(folder):
            os.makedirs(folder, exist_ok=True)
        try:
            with open(partial, "wb") as file:
                file.writelines(parts)
            os.replace(partial, self.url)
        except BaseException:
            Path(partial).unlink(missing_ok=True)
            raise

    def remove(self) -> None:
        self.check_lock()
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
            if errors := answer.get("Errors", ()):
                error = errors[0]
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
            timeout = s3.upload_timeout_s(sum(path.stat().st_size for path in files)) + len(files)
            self.files.put(list(map(os.fspath, files)), targets, timeout=timeout)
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
        return self._with_ending(".previous")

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


def _content(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read()


def _open_folder(folder: str) -> None:
    try:
        os.scandir(folder).close()
    except FileNotFoundError:
        if parent := folder.rpartition("/")[0]:
            _open_folder(parent)
    except OSError:
        pass
