"""Regions' boundaries, from a GeoJSON file."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tbfit.errors import InputError
from tbfit.tables.words import fold, key, tidy

FEATURE_ID = "(id)"  # no property is likely to be called so
FULL_TURN = 360
NARROWER = 0.6  # Russia is 0.48 times as wide once it is joined; the world is no narrower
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
            Area(_names(feature), rings)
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


def _names(feature: dict[str, Any]) -> dict[str, str]:
    """Give all that may name a feature: its properties, and its own `id`."""
    given = (feature.get("properties") or {}) | {FEATURE_ID: feature.get("id")}
    return {
        name: str(text)
        for name, text in given.items()
        if isinstance(text, str | int) and text != ""
    }


def _rings(geometry: dict[str, Any]) -> Iterator[np.ndarray]:
    for part in geometry.get("geometries", []):
        yield from _rings(part)
    coordinates = geometry.get("coordinates", [])
    if geometry.get("type") == "Polygon":
        polygons = [coordinates]
    elif geometry.get("type") == "MultiPolygon":
        polygons = coordinates
    else:
        return
    for polygon in polygons:
        rings = [ring for ring in polygon if len(ring) > 2]
        for number, ring in enumerate(rings):
            xy = np.array([point[:2] for point in ring], float).reshape(len(ring), 2)
            if not np.isfinite(xy).all():
                raise ValueError
            xy = _unbroken(xy)
            # By the shoelace formula, the area of an anticlockwise ring is positive.
            anticlockwise = xy[:-1, 0] @ xy[1:, 1] > xy[1:, 0] @ xy[:-1, 1]
            is_outer = number == 0
            yield xy if anticlockwise == is_outer else xy[::-1]


def _unbroken(ring: np.ndarray) -> np.ndarray:
    """Let a ring that steps from 179 to -179 degrees go on to 181. One around a pole is kept."""
    steps = np.abs(np.diff(ring[:, 0]))
    crosses = (steps > 0.75 * FULL_TURN) & (steps < FULL_TURN)
    if not crosses.any() or not _in_degrees(ring):
        return ring
    longitudes = np.unwrap(ring[:, 0], period=FULL_TURN)
    closes = abs(longitudes[-1] - longitudes[0]) < FULL_TURN / 2
    return np.column_stack([longitudes, ring[:, 1]]) if closes else ring


def _in_degrees(points: np.ndarray) -> bool:
    return bool((np.abs(points).max(axis=0) <= [FULL_TURN, 90]).all())


def _side_by_side(areas: Sequence[Area], shown: Sequence[Area]) -> list[Area]:
    """Move the western rings by a full turn, if that makes those shown far narrower."""

    def moved(ring: np.ndarray) -> np.ndarray:
        return ring + np.array([FULL_TURN, 0]) if ring[:, 0].mean() < 0 else ring

    rings = [ring for area in shown for ring in area.rings]
    if not rings or not _in_degrees(np.vstack(rings)):
        return list(areas)
    width = np.ptp(np.vstack(rings)[:, 0])
    moved_width = np.ptp(np.vstack([moved(ring) for ring in rings])[:, 0])
    if moved_width > NARROWER * width or width < FULL_TURN / 2:
        return list(areas)
    return [Area(area.properties, [moved(ring) for ring in area.rings]) for area in areas]


class _Names:
    """Regions by their names. The exact spelling wins, and one that two regions share is none."""

    def __init__(self, regions: Sequence[str]) -> None:
        self.spellings: dict[Callable[[str], str], dict[str, str | None]] = {}
        for spelling in (tidy, fold, key):
            known = self.spellings[spelling] = {}
            for region in regions:
                known[spelling(region)] = None if spelling(region) in known else region
        # A table tells regions of one name apart by what they lie in, as in "Central (North)".
        self.by_parent: dict[str, dict[str, str]] = {}
        for region in regions:
            if qualified := re.fullmatch(r"(.+) \((.+)\)", region):
                self.by_parent.setdefault(key(qualified[1]), {})[key(qualified[2])] = region

    def regions_of(self, area: Area) -> dict[str, str]:
        """Give the region that each of an area's properties names, if it names one."""
        texts = set(map(key, area.properties.values()))
        regions = {}
        for name, text in area.properties.items():
            exact = (known.get(spelling(text)) for spelling, known in self.spellings.items())
            namesakes = self.by_parent.get(key(text), {})
            inside = (region for parent, region in namesakes.items() if parent in texts)
            if region := next(filter(None, exact), None) or next(inside, None):
                regions[name] = region
        return regions


def match(areas: Sequence[Area], regions: Sequence[str]) -> Matched:
    """Match areas to regions by the property that names most regions."""
    names = _Names(regions)
    named = [names.regions_of(area) for area in areas]
    matches: dict[str, set[str]] = {name: set() for area in areas for name in area.properties}
    for by_property in named:
        for name, region in by_property.items():
            matches[name].add(region)
    best = max(matches, key=lambda name: len(matches[name]), default="")
    shown = [area for area, by_property in zip(areas, named, strict=True) if best in by_property]
    matched: dict[str, list[Area]] = {}
    others: dict[str, list[Area]] = {}
    for area, by_property in zip(_side_by_side(areas, shown), named, strict=True):
        if best in by_property:
            matched.setdefault(by_property[best], []).append(area)
        else:
            others.setdefault(area.properties.get(best, "an area with no name"), []).append(area)
    return Matched(matched, [region for region in regions if region not in matched], others)
