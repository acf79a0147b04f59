"""The files of a cube that are made once, its labels and metadata, checked before any use."""

import collections
import math
import shlex
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numcodecs.vlen import VLenUTF8  # pyright: ignore
from numcodecs.zstd import Zstd  # pyright: ignore
from numpy.typing import NDArray

from ...sweeps.errors import InputError, listed
from ...sweeps.study import Study
from .. import schema
from .blocks import Blocks
from .location import Location
from .root import ROOT, BeyondRepairError, Root, contains, has_our_layout, parsed, part

_GROUP = {
    "zarr_format": 3,
    "node_type": "group",
    "consolidated_metadata": {"kind": "inline", "must_understand": False},
}
_ROUNDED = {"popularity": 1e-14}  # computed, so its last digits may differ between machines


class Labels:
    """Any array that is not a result is a label, whatever it describes."""

    def __init__(self, location: Location, root: Root) -> None:
        self._location, self._root, self._sealed = location, root, root.checksums is not None
        self._metadata: dict[str, Any] = {}  # by array, as the root has it
        self._copies: dict[str, Any] = {}  # and as the array's own file has it
        self._files: dict[str, bytes | None] = {}  # the labels' chunks
        self._values: dict[str, Any] = {}
        self.checksums = root.checksums or {}
        self.spares = set(root.damaged)  # damaged files of which there is a sound copy
        self.unsound: set[str] = set()  # damaged chunks of labels
        self.unclear: set[str] = set()  # metadata of which two copies differ, with no seal to ask
        if not root.rewritten:
            with location.reachable():
                self._check_metadata()
                self._check_chunks()

    @property
    def damaged(self) -> list[str]:
        return sorted(self.spares | self.unsound | self.unclear)

    @property
    def results(self) -> set[str]:
        return {name for name, metadata in self._metadata.items() if _is_result(metadata)}

    def _check_metadata(self) -> None:
        in_root = self._root.arrays
        names = {*in_root, *([] if self._sealed else self._location.names())} - {ROOT}
        files = self._location.get_all(f"{name}/{ROOT}" for name in names)
        for key, text in files.items():
            name, copy = _array(key), parsed(text)
            if has_our_layout(copy) or has_our_layout(in_root.get(name)):  # or else a user's array
                self._metadata[name], self._copies[name] = in_root.get(name, copy), copy
                if not contains(copy, self._metadata[name]):
                    (self.unclear if copy and not self._sealed else self.spares).add(key)
        if not (self._metadata.keys() <= in_root.keys() and contains(self._root.document, _GROUP)):
            self.unclear.add(ROOT)

    def _check_chunks(self) -> None:
        names = self._metadata.keys() - self.results - {*map(_array, self.unclear)}
        keys = (key for name in names for key, _ in _chunks(name, self._metadata[name]))
        self._files = self._location.get_all(self.checksums if self._sealed else keys)
        found = {key: zlib.crc32(data) for key, data in self._files.items() if data}
        self.checksums = self.checksums or found
        self.unsound |= {k for k in self._files if k not in found or found[k] != self.checksums[k]}

    def values(self, name: str) -> Any:
        """A whole label. None if there is none, or if it is damaged."""
        if name not in self._values:
            keys, self._values[name] = self._keys(name), None
            if keys and self.unsound.isdisjoint(keys):
                try:
                    self._values[name] = _decoded(name, self._metadata[name], self._files)
                except (RuntimeError, ValueError, MemoryError):
                    self.unsound.update(keys)
        return self._values[name]

    def _keys(self, name: str) -> list[str]:
        return [key for key in self._files if key.startswith(f"{name}/")]

    def study(self, given: Study | None = None) -> Study:
        """The study that made the cube. `given` should be the same, and supplies what is lost."""
        offered = schema.labels_of(given) if given and (self.damaged or not self._sealed) else {}
        inputs = {name: values for name, (_, values, _) in offered.items()}

        def read(name: str) -> Any:
            values = self.values(name)
            if values is None and name in map(_array, self.unsound | self.unclear):
                if given is None:
                    raise self.error(self._keys(name) or [f"{name}/{ROOT}"], needs_the_sweep=True)
                return inputs.get(name)
            return values

        study = self._stored_study(read)
        if self._sealed or (given and given.differences(study)):
            return study
        if given:
            study = self._stored_study(lambda name: inputs[name] if name in inputs else read(name))
        # With no checksum, either side may be the damaged one. Only the sweep itself can tell.
        if (differing := list(self._differing(study))) and not given:
            raise self.error(differing, needs_the_sweep=True)
        self.unsound.update(differing)
        return study

    def _stored_study(self, read: Callable[[str], Any]) -> Study:
        attributes = self._root.attributes
        try:
            _ = attributes["created"], schema.stored_versions(attributes)["cachesweep"]
            return schema.stored_study(attributes, read)
        except _DamageError:
            raise
        except Exception as error:
            reason = f"the sweep that it holds cannot be read ({error!r})"
            raise BeyondRepairError.at(self._location, reason) from None

    def _differing(self, study: Study) -> Iterator[str]:
        """The files that disagree with the sweep."""
        for name, (_, wanted, _) in schema.labels_of(study).items():
            found = self.values(name)
            if found is not None and not _equal(found, wanted, _ROUNDED.get(name)):
                yield from self._keys(name)

    def block_shape(self, study: Study) -> tuple[int, ...]:
        """Every result has it twice, so the majority outvotes a damaged file."""
        copies = (each.get(n) for each in (self._metadata, self._copies) for n in self.results)
        grids = (part(metadata, "chunk_grid", "configuration") for metadata in copies)
        shapes = [grid["chunk_shape"] for grid in grids if "chunk_shape" in grid]
        votes = collections.Counter(tuple(shape[: len(study.grid.shape)]) for shape in shapes)
        if not votes:
            raise BeyondRepairError.at(self._location, f"its {ROOT} describes no results")
        return votes.most_common(1)[0][0]

    def error(self, keys: Iterable[str], needs_the_sweep: bool = False) -> InputError:
        return _DamageError(damage_report(self._location, keys, needs_the_sweep))


class _DamageError(InputError):
    pass


def damage_report(location: Location, keys: Iterable[str], needs_the_sweep: bool = False) -> str:
    name = shlex.quote(location.name)
    way = f"its original sweep again, with -o {name}" if needs_the_sweep else "its sweep again"
    return f"{location} has damaged files ({listed(sorted(keys), 6)}); to repair it, run {way}"


def _array(key: str) -> str:
    return key.partition("/")[0]


def _is_result(metadata: Any) -> bool:
    codecs = part(metadata).get("codecs")
    return has_our_layout(metadata) and isinstance(codecs, list) and {"name": "crc32c"} in codecs


def _chunks(name: str, metadata: Any) -> Iterator[tuple[str, tuple[slice, ...]]]:
    """Each chunk's key and region."""
    blocks = Blocks(metadata["shape"], metadata["chunk_grid"]["configuration"]["chunk_shape"])
    for block in range(len(blocks)):
        yield ".".join([f"{name}/c", *map(str, blocks.index(block))]), blocks.region(block)


def _decoded(name: str, metadata: Any, files: Mapping[str, Any]) -> NDArray[Any]:
    """Without zarr, whose millisecond for each label would double the time to open a cube."""
    text = metadata["data_type"] == "string"
    shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    whole = np.empty(metadata["shape"], object if text else metadata["data_type"])
    for key, region in _chunks(name, metadata):
        raw = Zstd().decode(files[key])
        if text and int.from_bytes(raw[:4], "little") != math.prod(shape):
            raise ValueError(f"{key} miscounts its texts")  # which could take all the memory
        flat = VLenUTF8().decode(raw) if text else np.frombuffer(raw, whole.dtype.newbyteorder("<"))
        whole[region] = flat.reshape(shape)[tuple(slice(cut.stop - cut.start) for cut in region)]
    return whole


def _equal(found: Any, wanted: Any, tolerance: float | None) -> bool:
    if np.shape(found) != wanted.shape:
        return False
    if wanted.dtype.kind == "f":
        return np.allclose(found, wanted, rtol=tolerance or 0, atol=0, equal_nan=True)
    return np.asarray(found).tolist() == wanted.tolist()
