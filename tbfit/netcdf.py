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
    """Built in memory, because HDF5 does not survive a full disk."""
    with h5py.File(content := io.BytesIO(), "w", libver=LAYOUT, track_order=True) as file:
        file.attrs.update(
            {name: np.atleast_1d(v) if isinstance(v, int) else v for name, v in tree.attrs.items()}
        )
        for name, node in tree.children.items():
            group, scales = file.create_group(name, track_order=True), {}
            group.attrs.update(node.attrs)
            for key, variable in node.dataset.variables.items():
                values = variable.to_numpy()
                values = values.astype(h5py.string_dtype()) if values.dtype.kind in "UO" else values
                packing = PACKED | {"chunks": values.shape} if values.size > LEAST_PACKED else {}
                stored = group.create_dataset(key, data=values, **packing)
                if variable.dims == (key,):
                    stored.make_scale(key)
                    scales[key] = stored
            for key in node.data_vars:
                for axis, dimension in zip(group[key].dims, node.variables[key].dims, strict=True):
                    axis.attach_scale(scales[dimension])
    write_bytes(path, content.getvalue())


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

    with h5py.File(content) as file:
        groups = {"/": xr.Dataset(attrs=attributes(file))}
        for name, group in file.items():
            stored = dict(group.items())
            names = {own.id: key for key, own in stored.items()}
            variables = {key: variable(own, names) for key, own in stored.items()}
            groups[name] = xr.Dataset(variables, attrs=attributes(group))
        return xr.DataTree.from_dict(groups)


def as_group(
    variables: Mapping[str, np.ndarray],
    dims: dict[Any, Any],
    coords: dict[str, Any],
    sampled: bool = True,
) -> xr.Dataset:
    """One group of an ArviZ file."""
    first = ["chain", "draw"] if sampled else []
    named = {name: ([*first, *dims.get(name, [])], values) for name, values in variables.items()}
    sizes = {d: n for own, values in named.values() for d, n in zip(own, values.shape, strict=True)}
    return xr.Dataset(named, {d: coords.get(d, np.arange(size)) for d, size in sizes.items()})
