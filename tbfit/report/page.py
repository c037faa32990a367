"""Pages that need nothing but themselves: images, tables and styles are all inside."""

import base64
import io
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from jinja2.bccache import Bucket
from matplotlib.figure import Figure
from ruamel.yaml import YAML

from tbfit.files import cache_folder, digest, to_csv, to_json, write_bytes
from tbfit.report import advice, alert_sentences, attention, style, wording

_OPTIONS: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}
# The size of a small chart, and the room that it leaves at its edges.
SPARK_WIDTH = 80
SPARK_HEIGHT = 24
SPARK_MARGIN = 2
FILTERS = (
    wording.bounds,
    wording.chance,
    wording.change,
    wording.day,
    wording.estimate,
    wording.fixed,
    wording.known,
    wording.listed,
    wording.number,
    wording.part,
    wording.percent,
    wording.period,
    wording.plural,
    wording.quantity,
    wording.rough,
    wording.share,
    wording.span,
    wording.whole,
)


def render_page(template: str, **content: Any) -> str:
    """One of the files in templates/. All text is escaped unless it is Markup."""
    return _environment().get_template(template).render(content)


def svg_uri(image: Figure | bytes) -> str:
    """For an <img>, inside which a browser runs no script and fetches nothing."""
    svg = style.render(image, ["svg"])["svg"] if isinstance(image, Figure) else image
    return _uri("image/svg+xml", svg)


def sparkline(counts: list[float | None]) -> str:
    """Give an SVG path of the counts from zero up. It is broken where one is missing."""
    values = np.array(counts, float)
    is_known = np.isfinite(values)
    highest = values[is_known].max(initial=1)
    x = np.linspace(SPARK_MARGIN, SPARK_WIDTH - SPARK_MARGIN, len(values))
    y = SPARK_HEIGHT - SPARK_MARGIN - (SPARK_HEIGHT - 2 * SPARK_MARGIN) * values / highest
    path = ""
    for period in np.flatnonzero(is_known):
        command = "L" if period > 0 and is_known[period - 1] else "M"
        path += f"{command}{x[period]:.0f} {y[period]:.1f}h0"  # h0 makes a lone count a dot
    return path


def csv_uri(table: pd.DataFrame) -> str:
    return _uri("text/csv;charset=utf-8", to_csv(table).encode("utf-8-sig"))


def outline(content: Any) -> str:
    """Settings as YAML, the form in which users write them."""
    yaml = YAML(typ="safe")
    text = io.StringIO()
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 10_000  # the page wraps lines itself
    yaml.dump(json.loads(to_json(content)), text)
    return text.getvalue()


def _uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


class _Compiled(jinja2.BytecodeCache):
    """Compiled templates, kept between runs. Each begins with its checksum, against damage."""

    def _path(self, bucket: Bucket) -> Path:
        return cache_folder() / "templates" / digest([bucket.checksum, bucket.key, _OPTIONS])[:24]

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            checksum, _, code = self._path(bucket).read_bytes().partition(b" ")
            if checksum == digest(code).encode():
                bucket.bytecode_from_string(code)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            code = bucket.bytecode_to_string()
            write_bytes(self._path(bucket), digest(code).encode() + b" " + code)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tbfit.report"),
        bytecode_cache=_Compiled(),
        undefined=jinja2.StrictUndefined,
        **_OPTIONS,
    )
    environment.filters |= {f.__name__: f for f in (*FILTERS, svg_uri, csv_uri, outline)}
    environment.globals |= {
        "LIKELY": wording.LIKELY,
        "advice": advice,
        "alert_sentences": alert_sentences,
        "attention": attention,
        "caution": wording.warning,
        "sparkline": sparkline,
    }
    return environment
