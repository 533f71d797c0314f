"""A tree of plain values and arrays, in a zip file of JSON and .npy members."""

import json
import math
import os
import stat
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._core.version import __version__
from smoothic._storage.sizes import Header, check_sizes
from smoothic._storage.values import decode, encode

FORMAT_VERSION = 4
_MANIFEST = "model.json"


def write_archive(tree: Any, path: str | os.PathLike[str]) -> None:
    """Write beside the target and rename, so a failure leaves any old file whole."""
    arrays: list[Array] = []
    manifest = {
        "format": "smoothic",
        "version": FORMAT_VERSION,
        "written_by": __version__,
        "model": encode(tree, arrays),
    }
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir() or target.is_dir():
        raise InputError(
            f"Cannot save to {str(path)!r}. Name a file in an existing folder."
        )
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                _copy_access(target, draft)  # first, as the file will hold the data
            with zipfile.ZipFile(
                file, "w", zipfile.ZIP_DEFLATED, compresslevel=1
            ) as zipped:
                zipped.writestr(_MANIFEST, json.dumps(manifest, allow_nan=False))
                for at, array in enumerate(arrays):
                    with zipped.open(f"{at}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_access(source: Path, target: Path) -> None:
    old = source.stat()
    with suppress(OSError, AttributeError):  # only some users and systems may
        os.chown(target, -1, old.st_gid)
        os.chown(target, old.st_uid, -1)
    target.chmod(stat.S_IMODE(old.st_mode))


def read_archive(file: Any) -> tuple[int, Any]:
    """Return a file's format version and its tree."""
    with zipfile.ZipFile(file) as zipped:
        entry = zipped.getinfo(_MANIFEST)
        # No model's description is both this long and this repetitive.
        if entry.file_size > max(2**24, 500 * entry.compress_size):
            raise ValueError(f"{_MANIFEST} is far larger than a model needs")
        manifest = json.loads(zipped.read(_MANIFEST))
        if manifest["format"] != "smoothic":
            raise ValueError("it is in another format")
        check_version(manifest["version"], manifest.get("written_by"))

        def array(number: int) -> Array:
            with zipped.open(f"{number}.npy") as member:
                result = np.lib.format.read_array(member, allow_pickle=False)
                if member.read(1):  # reaching the end also tests the checksum
                    raise ValueError(f"{number}.npy is longer than its array")
            return result

        headers = {n: _header(zipped, n) for n in zipped.namelist() if n != _MANIFEST}
        outline = decode(manifest["model"], lambda n: headers[f"{n}.npy"], outline=True)
        check_sizes(outline, headers.values())
        return manifest["version"], decode(manifest["model"], array)


def check_version(version: int, written_by: str | None) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"The file has format version {version}, from the newer smoothic "
            f"{written_by}; this release reads up to version {FORMAT_VERSION}. "
            "Upgrade smoothic."
        )


def _header(zipped: zipfile.ZipFile, name: str) -> Header:
    npy = np.lib.format
    with zipped.open(name) as member:
        is_first = npy.read_magic(member) == (1, 0)
        read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read(member)
    size = max(math.prod(shape) * dtype.itemsize, zipped.getinfo(name).file_size)
    return Header(name, shape, size)
