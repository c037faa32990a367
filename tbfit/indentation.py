"""Finding the slip of indentation that spoils a YAML file, by trying to mend it."""

from collections.abc import Callable, Iterator

NEAR = 3  # a slip shows at most this many settings later
INDENT = 2  # spaces for each level


def mend(text: str, line: int, works: Callable[[str], bool]) -> tuple[int, str] | None:
    """Find the line near `line` whose indentation is wrong, and words that show the right one."""
    lines = text.splitlines()
    for first, last, shift in _shifts(lines, line):
        mended = list(lines)
        for i in range(first, last + 1):
            mended[i] = " " * max(_depth(lines[i]) + shift, 0) + lines[i].lstrip()
        if works("\n".join(mended)):
            above = [mended[i] for i in range(first) if _is_setting(lines[i])][-2:]
            moved = mended[first : min(last, first + NEAR) + 1]
            shown = "\n".join(above + moved)
            spaces = f"{_depth(mended[first])} spaces"
            spaces += " and no tab" if "\t" in lines[first] else f", not {_depth(lines[first])}"
            return first, f"Begin the line with {spaces}, like this:\n\n{shown}\n"
    return None


def _depth(line: str) -> int:
    line = line.expandtabs(INDENT)
    return len(line) - len(line.lstrip())


def _is_setting(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#")


def _shifts(lines: list[str], line: int) -> Iterator[tuple[int, int, int]]:
    """Yield the changes to try, each as a first line, a last line and the spaces to add.

    Single lines come first, and then each line together with all that lies under it.
    """
    settings = [i for i, text in enumerate(lines) if _is_setting(text)]
    earlier = [i for i in reversed(settings) if i <= line]
    later = [i for i in settings if i > line]
    suspects = earlier[:NEAR] + later[: 3 * NEAR]  # a missing key may stand further down
    for first in suspects:
        for shift in _shifts_of_line(lines, settings, first):
            yield first, first, shift
    for first in suspects:
        outside = (i for i in settings if i > first and _depth(lines[i]) <= _depth(lines[first]))
        last = next(outside, len(lines)) - 1
        if last > first:
            for shift in _shifts_of_line(lines, settings, first):
                yield first, last, shift


def _shifts_of_line(lines: list[str], settings: list[int], line: int) -> list[int]:
    """List the shifts that put a line beside or under an earlier setting, the smallest first."""
    depth = _depth(lines[line])
    targets = {_depth(lines[i]) + more for i in settings if i < line for more in (0, INDENT)}
    shifts = sorted((target - depth for target in targets), key=abs)
    has_tab = "\t" in lines[line]
    return [shift for shift in shifts if shift or has_tab]
