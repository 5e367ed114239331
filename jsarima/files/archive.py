"""The file that fits and posteriors are saved in: a zip of one JSON manifest and .npy arrays.

docs/storage.md describes the format. Nothing in a file is ever run: there is no pickle.
"""

import json
import math
import os
import stat
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from jsarima import limits
from jsarima.aliases import FilePath
from jsarima.files.atomic import replacing

VERSION = 3
MOST_BYTES = 4 * 8 * limits.NUMBERS  # of all the arrays, unpacked
MOST_MANIFEST_BYTES = 2**28

_FORMAT, _MANIFEST = "jsarima", "jsarima.json"
_NUMERIC = "biuf"
_SAMPLE, _SMALL = 2**13, 2**17
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError)
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)


class Contents(NamedTuple):
    kind: str
    meta: dict[str, Any]
    arrays: dict[str, np.ndarray]


def write(path: FilePath, kind: str, meta: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Save strict JSON (no NaN) and numeric arrays, in place of any file at `path`."""
    arrays = {name: np.asarray(array) for name, array in arrays.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in _NUMERIC:
            raise TypeError(f"Only numbers can be saved, and {name!r} holds {array.dtype}.")
    header = {"format": _FORMAT, "version": VERSION, "kind": kind, "arrays": list(arrays)}
    manifest = json.dumps(header | {"meta": meta}, allow_nan=False).encode()
    # Counting a generous .npy header ensures that whatever is written can be read.
    _check_sizes(path, len(manifest), sum(array.nbytes + 1024 for array in arrays.values()))
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_member(_MANIFEST, packed=True), manifest)
        for name, array in arrays.items():
            member = _member(f"{name}.npy", packed=_packs_well(array))
            member.file_size = array.nbytes  # tells zipfile whether it needs 64-bit sizes
            with archive.open(member, "w") as stream:
                npy.write_array(stream, array, (1, 0), allow_pickle=False)


def read(path: FilePath) -> Contents:
    """What `write` saved, or a ValueError that says what is wrong with the file."""
    path = os.path.expanduser(path)
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise ValueError(f"{os.fspath(path)} is not a file. Give the path that was given to save.")
    with open(path, "rb") as file:
        _check_start(path, file)
        with reporting_damage(path):
            archive = zipfile.ZipFile(file)
            sizes = {member.filename: member.file_size for member in archive.infolist()}
        if _MANIFEST not in sizes:
            raise _foreign(path)
        _check_sizes(path, sizes.pop(_MANIFEST), sum(sizes.values()))
        with reporting_damage(path):
            with archive.open(_MANIFEST) as stream:
                manifest = json.loads(stream.read(MOST_MANIFEST_BYTES))
            foreign, newer = manifest["format"] != _FORMAT, manifest["version"] > VERSION
        if foreign:
            raise _foreign(path)
        if newer:
            raise from_the_future(path, f"is in format {manifest['version']}")
        with reporting_damage(path):
            arrays = {name: _read_array(archive, f"{name}.npy") for name in manifest["arrays"]}
            return Contents(str(manifest["kind"]), dict(manifest["meta"]), arrays)


@contextmanager
def reporting_damage(path: FilePath) -> Iterator[None]:
    """Turn whatever goes wrong in decoding a file into one error that names it."""
    try:
        yield
    except (*_UNREADABLE, *_MALFORMED) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(
            f"{os.fspath(path)} is damaged or cut short ({cause}). "
            "Copy it again, restore a backup, or fit and save again."
        ) from error


def from_the_future(path: FilePath, evidence: str) -> ValueError:
    return ValueError(
        f"{os.fspath(path)} {evidence}, so a newer jsarima wrote it. "
        "Upgrade to read it: pip install --upgrade jsarima."
    )


def _foreign(path: FilePath) -> ValueError:
    return ValueError(
        f"{os.fspath(path)} is not a jsarima file. js.load reads only what the save method of a "
        "fit or a posterior wrote; for a table of data, use js.read_csv."
    )


def _check_start(path: FilePath, file: BinaryIO) -> None:
    start = file.read(4)
    with reporting_damage(path):
        if not start:
            raise EOFError("it is empty")
    if not b"PK\x03\x04".startswith(start):
        raise _foreign(path)


def _check_sizes(path: FilePath, manifest: int, arrays: int) -> None:
    parts = ("ids and labels", manifest, MOST_MANIFEST_BYTES), ("numbers", arrays, MOST_BYTES)
    for what, size, most in parts:
        if size > most:
            raise ValueError(
                f"{os.fspath(path)} is too large: its {what} take {size / 2**20:,.0f} MiB, and "
                f"the limit is {most / 2**20:,.0f}. Fit and save the series in several batches."
            )


def _member(name: str, *, packed: bool) -> zipfile.ZipInfo:
    """An entry without the time of day, so that equal contents give equal files."""
    member = zipfile.ZipInfo(name)
    member.compress_type = zipfile.ZIP_DEFLATED if packed else zipfile.ZIP_STORED
    member.external_attr = 0o644 << 16
    return member


def _packs_well(array: np.ndarray) -> bool:
    """Deflate is slow on measured values and gains little, but it removes codes, zeros and NaN."""
    sample = array.flat[:_SAMPLE].tobytes()
    return 5 * len(zlib.compress(sample, 1)) < 4 * len(sample) or array.nbytes < _SMALL


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Reading a member to its end makes zipfile verify its checksum."""
    with archive.open(name) as stream:
        npy.read_magic(stream)
        shape, _, dtype = npy.read_array_header_1_0(stream)
        size = stream.tell() + math.prod(shape) * dtype.itemsize
        if dtype.kind not in _NUMERIC or size != archive.getinfo(name).file_size:
            raise ValueError(f"{name} is not an array of numbers that fills its entry")
    with archive.open(name) as stream:
        return npy.read_array(stream, allow_pickle=False)
