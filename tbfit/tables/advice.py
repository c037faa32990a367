"""Advice that has been tried. A refusal proposes options, and only those that work are shown."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from tbfit.errors import InputError
from tbfit.tables.options import Wanted, option

MOST_SHOWN, MOST_TRIED = 3, 8
MOST_STEPS = 4  # options that one piece of advice may combine
# A shell would act on these even inside quotes. Headers are matched without them.
_UNSAFE = re.compile(r"[\"“”„$`\\!\x00-\x1f]")


class Proposal(NamedTuple):
    """Options, and the condition under which they are right, as in "If these are counts"."""

    condition: str
    options: dict[str, Any]


class AdvisedError(InputError):
    """A refusal with proposals that are still to be tried. Its `fix` follows those that work."""

    def __init__(self, place: str, cause: str, fix: str, *proposals: Proposal) -> None:
        super().__init__(place, cause, fix)
        self.proposals = proposals


def propose(condition: str, **options: Any) -> Proposal:
    return Proposal(condition, _safe(options))


def _safe(value: Any) -> Any:
    if isinstance(value, dict):
        return {_safe(name): _safe(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [*map(_safe, value)]
    return _UNSAFE.sub(" ", value).strip() if isinstance(value, str) else value


def tried(error: InputError, options: Wanted, read: Callable[[Wanted], object]) -> InputError:
    """The error, with those of its proposals as its fix under which `read` succeeds."""
    if not isinstance(error, AdvisedError):
        return error
    advice: list[str] = []
    for condition, given in error.proposals[:MOST_TRIED]:
        if len(advice) == MOST_SHOWN:
            break
        if found := next(_working(given, options, read, step=1), None):
            advice.append(f"{condition}, give {option(**found)}.")
    fix = " ".join([*advice, error.fix]).strip() or "Correct the table."
    return InputError(error.place, error.cause, fix)


def _working(
    given: dict[str, Any], options: Wanted, read: Callable[[Wanted], object], step: int
) -> Iterator[dict[str, Any]]:
    """`given` if it works, or else with the further options that the next refusal proposes."""
    try:
        read(options.model_copy(update=_merged(dict(options), given)))
    except AdvisedError as error:
        if step >= MOST_STEPS:
            return
        # Only a choice of rows can be made for the user; the others rest on what they know.
        for _, more in error.proposals[:MOST_TRIED]:
            if more.keys() <= {"add_up", "where"} or len(error.proposals) == 1:
                yield from _working(_merged(given, more), options, read, step + 1)
    except InputError:
        return
    else:
        yield given


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    merged = dict(old)
    for name, value in new.items():
        if isinstance(value, dict):
            value = old.get(name, {}) | value
        elif name == "add_up":
            value = [*old.get(name, []), *value]
        merged[name] = value
    return merged
