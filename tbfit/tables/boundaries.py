"""Regions' boundaries, from a GeoJSON file."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tbfit.errors import InputError
from tbfit.tables.words import fold, key, tidy

EXPORT = "Save the regions as polygons in GeoJSON; QGIS and mapshaper make that from a shapefile."


@dataclass(frozen=True)
class Area:
    properties: dict[str, str]
    rings: list[np.ndarray]  # each (point, 2). Outer ones run anticlockwise, and holes clockwise.


@dataclass(frozen=True)
class Matched:
    areas: dict[str, list[Area]]  # by region
    without_area: list[str]
    without_region: dict[str, list[Area]]  # by their names in the map


def read_boundaries(path: Path) -> list[Area]:
    raw = path.read_bytes()
    try:
        try:
            content = json.loads(raw)
        except UnicodeDecodeError:
            content = json.loads(raw.decode("cp1252"))
        areas = [
            Area(_texts(feature.get("properties") or {}), rings)
            for feature in content.get("features", [content])
            if (rings := list(_rings(feature.get("geometry") or {})))
        ]
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}", "this is not GeoJSON", EXPORT) from None
    except (ValueError, TypeError, KeyError, AttributeError, IndexError):
        raise InputError(str(path), "this is not GeoJSON, or is damaged", EXPORT) from None
    if not areas:
        raise InputError(str(path), "this map has no polygons", EXPORT)
    return areas


def _texts(properties: dict[str, Any]) -> dict[str, str]:
    return {k: str(v) for k, v in properties.items() if isinstance(v, str | int) and v != ""}


def _rings(geometry: dict[str, Any]) -> Iterator[np.ndarray]:
    for part in geometry.get("geometries", []):
        yield from _rings(part)
    kind, points = geometry.get("type"), geometry.get("coordinates", [])
    for polygon in [points] if kind == "Polygon" else points if kind == "MultiPolygon" else []:
        for number, ring in enumerate(own for own in polygon if len(own) > 2):
            xy = np.array([point[:2] for point in ring], float).reshape(len(ring), 2)
            if not np.isfinite(xy).all():
                raise ValueError
            anticlockwise = xy[:-1, 0] @ xy[1:, 1] > xy[1:, 0] @ xy[:-1, 1]
            yield xy if anticlockwise == (number == 0) else xy[::-1]


def match(areas: Sequence[Area], regions: Sequence[str]) -> Matched:
    """By the property that names most regions. Names are compared as those of tables are, the
    exact spelling first, and a name that two regions share matches neither."""
    spellings = []
    for same in (tidy, fold, key):
        known: dict[str, str | None] = {}
        for region in regions:
            known[same(region)] = None if same(region) in known else region
        spellings.append((same, known))

    def region_of(area: Area, name: str) -> str | None:
        """A table tells regions of one name apart by what they lie in, so that is tried too."""
        own = area.properties.get(name, "")
        texts = [own, *(f"{own} ({other})" for other in area.properties.values())] if own else []
        found = (known.get(same(text)) for text in texts for same, known in spellings)
        return next(filter(None, found), None)

    names = dict.fromkeys(name for area in areas for name in area.properties)
    each = {name: [region_of(area, name) for area in areas] for name in names}
    best = max(each, key=lambda name: len({*each[name]} - {None}), default="")
    matched: dict[str, list[Area]] = {}
    others: dict[str, list[Area]] = {}
    for area, found in zip(areas, each.get(best, [None] * len(areas)), strict=True):
        label = found or area.properties.get(best, "an area with no name")
        (matched if found else others).setdefault(label, []).append(area)
    return Matched(matched, [region for region in regions if region not in matched], others)
