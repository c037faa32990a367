"""Pages that need nothing but themselves: images, tables and styles are all inside."""

import base64
from functools import cache
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from tbfit.files import to_csv
from tbfit.report import style, wording

FILTERS = (
    *(wording.number, wording.fixed, wording.whole, wording.percent, wording.chance),
    *(wording.span, wording.estimate, wording.bounds, wording.day, wording.period),
    *(wording.plural, wording.listed, wording.quantity, wording.known),
)


def render_page(template: str, **content: Any) -> str:
    """One of the files in templates/. All text is escaped unless it is Markup."""
    return _environment().get_template(template).render(content)


def svg_uri(image: Figure | bytes) -> str:
    """For an <img>, inside which a browser runs no script and fetches nothing."""
    svg = style.render(image, ["svg"])["svg"] if isinstance(image, Figure) else image
    return _uri("image/svg+xml", svg)


def csv_uri(table: pd.DataFrame) -> str:
    return _uri("text/csv;charset=utf-8", to_csv(table).encode("utf-8-sig"))


def _uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tbfit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {f.__name__: f for f in (*FILTERS, svg_uri, csv_uri)}
    return environment
