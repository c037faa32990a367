"""Which column holds which measure."""

from tbfit.errors import InputError

NAMES = {"infected": "cases", "died": "deaths"}


def check_is_count(place: str, measure: str, name: str, kind: str) -> None:
    if kind == "rate":
        raise InputError(place, f'"{name}" holds rates', "Use counts.")
