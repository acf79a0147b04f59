"""Making an empty cube, in steps of which any may be the last before a kill."""

import json
import warnings
from typing import Any

import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from ...sweeps.catalogue import PARAMETERS
from ...sweeps.study import Study
from .. import schema
from .location import Location

ROOT = "zarr.json"
UNFINISHED_KEY = "cachesweep_unfinished"

# The checksum tells a damaged chunk from a sound one. Dots in keys spare a folder for each chunk.
CODECS = (BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec())  # pyright: ignore
_KEYS: Any = {"name": "default", "separator": "."}
_LABEL_CHUNK = 2**20


def create(location: Location, study: Study, block_shape: tuple[int, ...]) -> None:
    """Replace whatever cube is there. The root says "unfinished" until all else is in place."""
    files = skeleton(study, block_shape)
    marks = {schema.FORMAT_KEY: schema.FORMAT, UNFINISHED_KEY: True}
    marker = {"zarr_format": 3, "node_type": "group", "attributes": marks}
    location.put(ROOT, json.dumps(marker).encode())
    ours = {*schema.VARIABLES, *schema.LABELS, *PARAMETERS}
    # `status` goes first: the permits of earlier runs' workers are in it.
    for name in sorted(ours.intersection(location.names()), key=lambda name: name != "status"):
        location.delete_folder(name)
    for key in sorted(files, key=lambda key: key == ROOT):
        location.put(key, files[key])


def skeleton(study: Study, block_shape: tuple[int, ...]) -> dict[str, bytes]:
    """Every file of a cube in which nothing is computed."""
    files: dict[str, Any] = {}
    store = MemoryStore(files)
    root = zarr.create_group(store, zarr_format=3, attributes=schema.root_attributes(study))
    labels = schema.labels_of(study)
    for name, (dims, values, attributes) in labels.items():
        array = root.create_array(
            name,
            shape=values.shape,
            chunks=tuple(min(size, _LABEL_CHUNK) for size in values.shape),
            dtype=str if values.dtype == object else values.dtype,
            dimension_names=dims,
            attributes=dict(attributes),
            chunk_key_encoding=_KEYS,
            config={"write_empty_chunks": True},
        )
        array[...] = values
    coordinates = " ".join([*study.grid.fixed, *study.grid.by_case])
    for variable in schema.variables_of(study):
        extra = schema.extra_shape(variable, study)
        root.create_array(
            variable.name,
            shape=study.grid.shape + extra,
            chunks=block_shape + extra,
            dtype=variable.dtype,
            fill_value=variable.fill,
            compressors=CODECS,
            dimension_names=study.grid.dims + variable.extra,
            attributes={**schema.attributes_of(variable), "coordinates": coordinates},
            chunk_key_encoding=_KEYS,
        )
    with warnings.catch_warnings():
        # xarray warns without this copy of the metadata. It cannot go stale: none of it changes.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)
    return {key: buffer.to_bytes() for key, buffer in files.items()}
