"""A tree of draws as netCDF-4, which is HDF5 with named dimensions.

xarray's own writer and reader take longer than a whole fit over a file of a hundred variables.
"""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from tbfit.files import write_bytes

PACKED = {"compression": "gzip", "compression_opts": 4, "shuffle": True}
LEAST_PACKED = 1000  # numbers; a smaller array would grow
LAYOUT = ("v110", "v110")  # HDF5's of 2016; the earlier one adds an index of 2 kB to each array


def rounded(values: np.ndarray, bits: int) -> np.ndarray:
    """In single precision with so many binary digits after the first, which packs far smaller."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.round(fraction * 2 ** (bits + 1)), exponent - bits - 1).astype(np.float32)


def save(tree: xr.DataTree, path: Path) -> None:
    """Write a tree with one level of groups. It is built in memory, as a full disk breaks HDF5."""
    content = io.BytesIO()
    with h5py.File(content, "w", libver=LAYOUT, track_order=True) as file:
        _fill(file, tree.dataset)
        for name, node in tree.children.items():
            _fill(file.create_group(name, track_order=True), node.dataset)
    write_bytes(path, content.getvalue())


def _fill(group: h5py.Group, dataset: xr.Dataset) -> None:
    for name, value in dataset.attrs.items():
        group.attrs[name] = np.atleast_1d(value) if isinstance(value, int) else value
    scales = {}
    for name, variable in dataset.variables.items():
        values = variable.to_numpy()
        if values.dtype.kind in "UO":
            values = values.astype(h5py.string_dtype())
        packing = PACKED | {"chunks": values.shape} if values.size > LEAST_PACKED else {}
        stored = group.create_dataset(name, data=values, **packing)
        if variable.dims == (name,):
            stored.make_scale(name)
            scales[name] = stored
    for name, array in dataset.data_vars.items():
        for axis, dimension in zip(group[name].dims, array.dims, strict=True):
            axis.attach_scale(scales[dimension])


def format_version(content: io.BytesIO) -> int:
    with h5py.File(content) as file:
        return file.attrs["format_version"].item()


def parse(content: io.BytesIO) -> xr.DataTree:
    """Read whole, so that damage anywhere in the file shows here."""

    def variable(stored: h5py.Dataset, names: dict[object, str]) -> tuple[list[str], np.ndarray]:
        values = stored.asstr()[()].astype(str) if stored.dtype == object else stored[()]
        scales = (
            [stored]
            if stored.is_scale
            else [file[own[0]] for own in stored.attrs["DIMENSION_LIST"]]
        )
        return [names[scale.id] for scale in scales], values

    def attributes(node: h5py.Group) -> dict[str, object]:
        shown = {name: value for name, value in node.attrs.items() if not name.startswith("_")}
        return {name: np.asarray(value).item() for name, value in shown.items()}

    def dataset(group: h5py.Group) -> xr.Dataset:
        stored = {name: node for name, node in group.items() if isinstance(node, h5py.Dataset)}
        names: dict[object, str] = {node.id: name for name, node in stored.items()}
        variables = {name: variable(node, names) for name, node in stored.items()}
        return xr.Dataset(variables, attrs=attributes(group))

    with h5py.File(content) as file:
        groups = {name: node for name, node in file.items() if isinstance(node, h5py.Group)}
        datasets = {name: dataset(group) for name, group in {"/": file, **groups}.items()}
        return xr.DataTree.from_dict(datasets)


def as_group(
    variables: Mapping[str, np.ndarray],
    dims: dict[Any, Any],
    coords: dict[str, Any],
    sampled: bool = True,
) -> xr.Dataset:
    """Make one group of an ArviZ file. If `sampled`, each array begins with chain and draw."""
    first = ["chain", "draw"] if sampled else []
    named = {name: ([*first, *dims.get(name, [])], values) for name, values in variables.items()}
    sizes: dict[str, int] = {}
    for dimensions, values in named.values():
        sizes.update(zip(dimensions, values.shape, strict=True))
    return xr.Dataset(named, {d: coords.get(d, np.arange(size)) for d, size in sizes.items()})
