"""The made-up table and map of `tbfit init --districts`. No figure or place in them is real."""

import json

import numpy as np

ZONES = {
    "North": ("Alder", "Birch", "Cedar", "Elm", "Fig", "Hazel", "Juniper", "Larch"),
    "Centre": ("Laurel", "Lime", "Mango", "Maple", "Oak", "Olive", "Palm", "Pine"),
    "South": ("Plum", "Poplar", "Rowan", "Spruce", "Tamarind", "Teak", "Walnut", "Willow"),
}
YEARS = np.arange(2017, 2026)
ACROSS = 4  # districts in a row of the map
RATE, TREND, DIP = 90e-5, -0.03, {2020: 0.82, 2021: 0.9}
HIGH, RISING, NEW = "Mango", "Teak", "Elm"  # with twice the rate, a rising one, and two years
NAMES = [(zone, name) for zone, names in ZONES.items() for name in names]


def districts_table() -> str:
    rng, lines = np.random.default_rng(1), ["Zone,District,Year,Cases,Population"]
    for zone, name in NAMES:
        people = rng.lognormal(np.log(90_000), 0.7) * 1.02 ** (YEARS - YEARS[0])
        people *= 4 if name == RISING else 1  # or chance would hide its rise
        level = 2.2 if name == HIGH else rng.lognormal(0, 0.15)
        trend = 0.06 if name == RISING else rng.normal(TREND, 0.01)
        rates = RATE * level * np.exp(trend * (YEARS - YEARS.mean()))
        reported = [DIP.get(year, 1) * rng.lognormal(0, 0.03) for year in YEARS.tolist()]
        rows = zip(YEARS, rng.poisson(people * rates * reported), people, strict=True)
        kept = list(rows)[-2 if name == NEW else 0 :]
        lines += [f"{zone},{name},{year},{cases},{round(n, -2):.0f}" for year, cases, n in kept]
    return "\n".join(lines) + "\n"


def districts_map() -> str:
    """A grid whose corners and sides are bent at random, on the equator."""
    rng, shape = np.random.default_rng(2), (2 * len(NAMES) // ACROSS + 1, 2 * ACROSS + 1)
    down, along = np.indices(shape) + rng.uniform(-0.35, 0.35, (2, *shape))
    points = np.round(np.stack([0.14 * along, -0.1 * down], axis=-1), 3)
    around = ((0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (0, 0))
    features = []
    for number, (_, name) in enumerate(NAMES):
        row, column = divmod(number, ACROSS)
        ring = [points[2 * row + i, 2 * column + j].tolist() for i, j in around]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features})
