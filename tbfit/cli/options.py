"""What the commands' options have in common."""

from typing import Any

import typer

from tbfit.errors import InputError


def option(flag: str, metavar: str, about: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=about)


def name_and_value(flag: str, text: str, form: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE. `form` shows how to write it."""
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f"{flag} {text}", "a part is missing", f"Write {flag} {form}.")
    return name, value
