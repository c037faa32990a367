"""The callback through which a long computation reports how far it has come."""

from collections.abc import Callable

Progress = Callable[[str], None]


def silent(text: str) -> None:
    """Show nothing."""
