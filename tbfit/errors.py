"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_CHOICES_LISTED = 12


class InputError(Exception):
    """Something the user gave is wrong. The message names the place, the cause and the fix."""

    def __init__(self, place: str, cause: str, fix: str) -> None:
        super().__init__(place, cause, fix)
        self.place, self.cause, self.fix = place, cause, fix

    def __str__(self) -> str:
        return f"{self.place}: {self.cause.rstrip('.')}. {self.fix}"


def suggest(name: str, choices: Iterable[str]) -> str:
    """The fix for a name that is not among `choices`: the nearest one, or else the list."""
    known = list(choices)
    folded = {choice.casefold(): choice for choice in known}
    if near := get_close_matches(name.casefold(), folded, n=1):
        return f'Did you mean "{folded[near[0]]}"?'
    if not known:
        return "Remove it."
    more = ", ..." if len(known) > MOST_CHOICES_LISTED else ""
    return f"Choose from: {', '.join(known[:MOST_CHOICES_LISTED])}{more}."
