"""Finding the slip of indentation that spoils a YAML file, by trying to mend it."""

from collections.abc import Callable, Iterator

NEAR = 3  # a slip shows at most this many settings later


def mend(text: str, line: int, works: Callable[[str], bool]) -> tuple[int, str] | None:
    """The line near `line` whose indentation is wrong, and words that show the right one."""
    lines = text.splitlines()
    for first, last, shift in _shifts(lines, line):
        mended = [
            " " * max(_depth(x) + shift, 0) + x.lstrip() if first <= i <= last else x
            for i, x in enumerate(lines)
        ]
        if works("\n".join(mended)):
            above = [i for i in range(first) if _is_setting(lines[i])][-2:]
            shown = "\n".join(
                mended[i] for i in [*above, *range(first, min(last, first + NEAR) + 1)]
            )
            spaces = f"{_depth(mended[first])} spaces"
            spaces += " and no tab" if "\t" in lines[first] else f", not {_depth(lines[first])}"
            return first, f"Begin the line with {spaces}, like this:\n\n{shown}\n"
    return None


def _depth(line: str) -> int:
    line = line.expandtabs(2)
    return len(line) - len(line.lstrip())


def _is_setting(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#")


def _shifts(lines: list[str], line: int) -> Iterator[tuple[int, int, int]]:
    """First line, last line and shift: single lines, then those with all that lies under them."""
    settings = [i for i, text in enumerate(lines) if _is_setting(text)]
    near = [i for i in settings if i <= line][: -NEAR - 1 : -1]
    near += [i for i in settings if i > line][: 3 * NEAR]  # a missing key may stand further down
    for whole_block in (False, True):
        for first in near:
            depth = _depth(lines[first])
            after = next(
                (i for i in settings if i > first and _depth(lines[i]) <= depth), len(lines)
            )
            above = {_depth(lines[i]) + more for i in settings if i < first for more in (0, 2)}
            for target in sorted(above, key=lambda target: abs(target - depth)):
                if (target != depth or "\t" in lines[first]) and (
                    not whole_block or after > first + 1
                ):
                    yield first, after - 1 if whole_block else first, target - depth
