"""A tree of plain values and arrays, in a zip file of JSON and .npy members."""

import datetime
import json
import math
import os
import uuid
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from smoothic._core.errors import InputError
from smoothic._core.types import Array
from smoothic._core.version import __version__

FORMAT_VERSION = 1
_MANIFEST = "model.json"


class UnsavableError(TypeError):
    """A value that the format has no place for."""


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


def read_archive(file: Any) -> Any:
    with zipfile.ZipFile(file) as zipped:
        if damaged := zipped.testzip():
            raise ValueError(f"the checksum of {damaged} is wrong")
        manifest = json.loads(zipped.read(_MANIFEST))
        if manifest["format"] != "smoothic":
            raise ValueError("it is in another format")
        if manifest["version"] > FORMAT_VERSION:
            raise InputError(
                f"The file has format version {manifest['version']}, from the newer "
                f"smoothic {manifest.get('written_by')}; this release reads up to "
                f"version {FORMAT_VERSION}. Upgrade smoothic."
            )
        return _decode(manifest["model"], zipped)


def encode(value: Any, arrays: list[Array]) -> Any:
    """JSON values stand for themselves; any other is ``{tag: content}``."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item, arrays) for item in value]
    if isinstance(value, tuple | set | frozenset):
        tag = "tuple" if isinstance(value, tuple) else "set"
        return {tag: encode(list(value), arrays)}
    if isinstance(value, dict):
        return {"dict": encode([list(pair) for pair in value.items()], arrays)}
    if isinstance(value, np.ndarray) and value.dtype != object:
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, pd.Categorical):
        parts = [value.codes, value.categories, value.ordered]
        return {"factor": encode(parts, arrays)}
    if isinstance(value, pd.Index):
        return {"index": encode([*_index_content(value), list(value.names)], arrays)}
    if type(value) is datetime.date:
        return {"date": value.isoformat()}
    raise UnsavableError(type(value).__name__)


def _index_content(index: pd.Index) -> tuple[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return "range", [index.start, index.stop, index.step]
    if isinstance(index, pd.MultiIndex):
        return "multi", [index.get_level_values(at) for at in range(index.nlevels)]
    if isinstance(index, pd.CategoricalIndex):
        return "plain", index.array
    if isinstance(index, pd.DatetimeIndex):
        naive = index if index.tz is None else index.tz_convert(None)
        return "times", [naive.to_numpy(), index.tz and str(index.tz), index.freqstr]
    if isinstance(index, pd.PeriodIndex):
        return "periods", [index.asi8, index.freqstr]
    if isinstance(index, pd.IntervalIndex):
        return "intervals", [index.left, index.right, index.closed]
    if isinstance(index.dtype, np.dtype) and index.dtype != object:
        return "plain", index.to_numpy()
    return "labels", [[_label(label) for label in index], str(index.dtype)]


def _label(label: Any) -> Any:
    try:
        encode(label, [])
    except UnsavableError:
        return None if label is pd.NA else str(label)
    return label


def _index(kind: str, content: Any, names: list[Any]) -> pd.Index:
    if kind == "range":
        index = pd.RangeIndex(*content)
    elif kind == "multi":
        index = pd.MultiIndex.from_arrays(content)
    elif kind == "times":
        times, zone, frequency = content
        index = pd.DatetimeIndex(times)
        index = index.tz_localize("UTC").tz_convert(zone) if zone else index
        index = pd.DatetimeIndex(index, freq=frequency) if frequency else index
    elif kind == "periods":
        index = pd.PeriodIndex.from_ordinals(content[0], freq=content[1])
    elif kind == "intervals":
        index = pd.IntervalIndex.from_arrays(*content)
    elif kind == "labels":
        index = pd.Index(content[0], dtype=content[1], tupleize_cols=False)
    else:
        index = pd.Index(content)
    return index.set_names(names)


def _decode(value: Any, zipped: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_decode(item, zipped) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "array":
        with zipped.open(f"{content}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)
    builders: dict[str, Any] = {
        "float": float,
        "tuple": tuple,
        "set": set,
        "dict": dict,
        "date": datetime.date.fromisoformat,
        "factor": lambda parts: pd.Categorical.from_codes(*parts),
        "index": lambda parts: _index(*parts),
    }
    return builders[tag](_decode(content, zipped))
