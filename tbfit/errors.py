"""The one error that users are meant to see."""

import errno
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

BAD_INPUT = 2  # exit status
MOST_CHOICES_LISTED = 12
DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(Exception):
    """Something the user gave is wrong. The message names the place, the cause and the fix."""

    def __init__(self, place: str, cause: str, fix: str) -> None:
        super().__init__(place, cause, fix)
        self.place = place
        self.cause = cause
        self.fix = fix

    def __str__(self) -> str:
        return f"{self.place}: {self.cause.rstrip('.')}. {self.fix}"


@contextmanager
def exit_on_fault() -> Iterator[None]:
    """End the program with one line, not a traceback, for faults that are not tbfit's own."""
    try:
        yield
    except (InputError, OSError) as error:
        print(explained(error), file=sys.stderr)
        sys.exit(1 if getattr(error, "errno", None) in DISK_FULL else BAD_INPUT)


def explained(error: Exception) -> str:
    """Any error in one line, with the fix where one is known."""
    if isinstance(error, InputError):
        return str(error)
    if not isinstance(error, OSError):
        return f"tbfit failed with {type(error).__name__}: {error}"
    full = error.errno in DISK_FULL
    fix = "Free some disk space" if full else "Check the path and its permissions"
    cause = ": ".join(str(part) for part in (error.filename, error.strerror or error) if part)
    return f"{cause}. {fix}, then type the same command again."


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
