"""YAML files that people edit: reading them, and pointing at the line that is wrong."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic.json_schema import GenerateJsonSchema
from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.constructor import DuplicateKeyError, RoundTripConstructor

from tbfit.errors import InputError, suggest
from tbfit.indentation import mend

Key = str | int
Schema = TypeVar("Schema", bound=BaseModel)
YEAR = re.compile(r"(19|20)\d\d")
SEPARATED = re.compile(r"\d+([\s,.']\d+)*[\s,']\d+([.,]\d+)?|\d+(\.\d+){2,}")
PLAIN_NUMBERS = "Write numbers with a decimal point and no separators, as in 35055 or 0.25."
# Text copied from a web page has no-break spaces where YAML needs plain ones.
LAYOUT = re.compile(r"^[ \xa0]+|(?<=[:,-])[ \xa0]+", re.MULTILINE)
# In Windows' Western code page, accents stand alone or in pairs. Longer runs, pieces of UTF-8 and
# rare signs mean another script, and a wrong guess at it would garble the report.
NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\x81-\x83\x8d-\x90\x9d]")
MOST_VALUES = 100_000  # far above any real file; stops aliases that expand without end


class Section(BaseModel):
    """A part of a config or model file. Unknown keys are refused."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        coerce_numbers_to_str=True,
        serialize_by_alias=True,
        defer_build=True,  # a job uses few of them
        use_attribute_docstrings=True,
    )


class Record(BaseModel):
    """A part of a stored result. A key that a later release adds must have a default."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)


def _finite(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


# A result that may not exist. JSON has no NaN or infinity, so those become None.
Number = Annotated[float | None, BeforeValidator(_finite)]


class _NumbersAreText(GenerateJsonSchema):
    def str_schema(self, schema: Any) -> dict[str, Any]:
        return super().str_schema(schema) | {"type": ["string", "number"]}


def json_schema(section: type[BaseModel]) -> dict[str, Any]:
    """For editors. Like `Section`, it takes a number wherever text is wanted."""
    schema = section.model_json_schema(schema_generator=_NumbersAreText)
    return {"$schema": GenerateJsonSchema.schema_dialect} | schema


class Fault(ValueError):
    """Something wrong in a document, at `keys` below the part that was being read."""

    def __init__(self, cause: str, fix: str, *keys: Key) -> None:
        super().__init__(cause)
        self.cause = cause
        self.fix = fix
        self.keys = keys


@contextmanager
def under(*keys: Key) -> Iterator[None]:
    """Faults raised in this block lie below `keys`."""
    try:
        yield
    except Fault as fault:
        raise Fault(fault.cause, fault.fix, *keys, *fault.keys) from None


@dataclass(frozen=True)
class Document:
    name: str
    content: dict[str, Any]
    tree: Any = None  # as parsed, with line numbers

    def line(self, keys: Sequence[Key]) -> int | None:
        """Find the line, counted from 0, of the deepest of these keys that the file has."""
        line = None
        node = self.tree
        for key in keys:
            try:
                marks = node.lc
                line = (marks.key(key) if isinstance(node, Mapping) else marks.item(key))[0]
                node = node[key]
            except (AttributeError, LookupError, TypeError):
                break
        return line

    def place(self, keys: Sequence[Key]) -> str:
        line = self.line(keys)
        parts = [self.name, "" if line is None else f"line {line + 1}", ".".join(map(str, keys))]
        return ", ".join(part for part in parts if part)

    @contextmanager
    def located(self, *keys: Key) -> Iterator[None]:
        """Faults raised in this block become errors that name the file and the line."""
        try:
            yield
        except Fault as fault:
            raise InputError(self.place((*keys, *fault.keys)), fault.cause, fault.fix) from None


class _Written:
    """A number that remembers how it was written, since a code such as 010 or 1.10 is not one."""

    text: str

    def __str__(self) -> str:
        return self.text


class _WrittenInt(_Written, int):
    pass


class _WrittenFloat(_Written, float):
    pass


class _Constructor(RoundTripConstructor):
    """Builds numbers that become their own text wherever text is wanted."""

    def construct_number(self, node: Any) -> int | float:
        number: int | float
        if node.tag.endswith("int"):
            number = int(self.construct_yaml_int(node))
        else:
            number = float(self.construct_yaml_float(node))
        if str(number) == node.value:
            return number
        written = _WrittenInt(number) if isinstance(number, int) else _WrittenFloat(number)
        written.text = node.value
        return written


_Constructor.add_constructor("tag:yaml.org,2002:int", _Constructor.construct_number)
_Constructor.add_constructor("tag:yaml.org,2002:float", _Constructor.construct_number)


def _load(text: str) -> Any:
    parser = YAML()
    parser.Constructor = _Constructor
    return parser.load(text)


def read_document(
    path: Path, name: str | None = None, schema: type[BaseModel] | None = None
) -> Document:
    """`schema` is used only to tell whether another indentation would make the file right."""
    name = name or str(path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(name, f"cannot be opened ({error.strerror})", "Check the path.") from None
    text = ""
    try:
        text = LAYOUT.sub(lambda gap: " " * len(gap[0]), _decode(raw, name))
        tree = _load(text)
        content = _plain(tree)
    except (YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        if mark:
            _check_indentation(name, text, mark.line, schema)
            # Moving a repeated key always gives valid YAML, so only the schema can vouch for that.
            if schema and not isinstance(error, DuplicateKeyError):
                _check_indentation(name, text, mark.line, None)
        problem = str(getattr(error, "problem", None) or error).splitlines()[0]
        raise InputError(
            f"{name}, line {mark.line + 1}" if mark else name,
            f"this is not valid YAML ({problem})",
            "Indent with spaces, give each key once, and put text with : # * { or , in quotes.",
        ) from None
    if not isinstance(content, dict):
        raise InputError(name, "it holds no settings", 'Write one "key: value" on each line.')
    document = Document(name, content, tree)
    try:
        if schema:
            validate(schema, content)
    except Fault as fault:
        if (line := document.line(fault.keys)) is not None:
            _check_indentation(name, text, line, schema)
    return document


def _check_indentation(name: str, text: str, line: int, schema: type[BaseModel] | None) -> None:
    def works(mended: str) -> bool:
        try:
            content = _plain(_load(mended))
            return bool(validate(schema, content) if schema else content)
        except (YAMLError, ValueError, RecursionError):
            return False

    if found := mend(text, line, works):
        wrong_line, fix = found
        cause = "the indentation is wrong (the spaces before a setting say what it belongs to)"
        raise InputError(f"{name}, line {wrong_line + 1}", cause, fix)


def _decode(raw: bytes, name: str) -> str:
    for mark, encoding in (
        (b"\xff\xfe\0\0", "utf-32"),
        (b"\xff\xfe", "utf-16"),
        (b"\xfe\xff", "utf-16"),
    ):
        if raw.startswith(mark):
            return raw.decode(encoding)
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        if NOT_WESTERN.search(raw):
            line = error.object.count(b"\n", 0, error.start) + 1
            cause = "a letter here is in an unknown encoding"
            raise InputError(f"{name}, line {line}", cause, "Save the file as UTF-8.") from None
        text = raw.decode("cp1252")
    if "\0" in text:
        raise InputError(name, "its encoding is not marked", "Save it as UTF-8.")
    return text


def _plain(tree: Any) -> Any:
    """Copy a parsed tree into plain dicts, lists and values."""
    values_copied = 0

    def copy(node: Any) -> Any:
        nonlocal values_copied
        values_copied += 1
        if values_copied > MOST_VALUES:
            raise ValueError(f"it expands to more than {MOST_VALUES:,} values")
        if isinstance(node, Mapping):
            return {str(key): copy(value) for key, value in node.items()}
        if isinstance(node, list):
            return [copy(value) for value in node]
        if isinstance(node, _Written):
            return node
        for kind in (bool, int, float, str):
            if isinstance(node, kind):
                return kind(node)
        return node

    return copy(tree)


def validate(schema: type[Schema], content: Any) -> Schema:
    """`content` as `schema`, or a Fault for the most telling thing wrong with it."""
    try:
        return schema.model_validate(content)
    except ValidationError as failure:
        errors = failure.errors()
    # YAML reads {cases: 35,055} as "cases: 35" and a key "055" that has no value.
    for error in errors:
        key = str(error["loc"][-1]) if error["loc"] else ""
        if error["input"] is None and key.replace(".", "").isdigit() and not YEAR.fullmatch(key):
            keys = _keys_present(content, error["loc"])[:-1]
            raise Fault("a comma splits this number", PLAIN_NUMBERS, *keys)
    # Where free names are allowed beside a section with set keys, a name is not an unknown key.
    named = [e for e in errors if any(str(part).startswith("dict[") for part in e["loc"][:-1])]
    # A misspelt key also makes the right one missing; the misspelling is the better news.
    error = max(
        named or errors,
        key=lambda e: (e["type"] == "extra_forbidden", e["type"] == "value_error", len(e["loc"])),
    )
    keys = _keys_present(content, error["loc"])
    kind = error["type"]
    inner = error.get("ctx", {}).get("error")
    if isinstance(inner, Fault):
        raise Fault(inner.cause, inner.fix, *keys, *inner.keys)
    if kind == "extra_forbidden":
        known = _known_keys(schema, error["loc"][:-1])
        fix = suggest(str(keys[-1]), known)
        if error["input"] is None:
            fix += " If it is part of a text with a comma, put that text in quotes."
        raise Fault(f'unknown key "{keys[-1]}"', fix, *keys)
    if kind == "missing":
        raise Fault(f'"{error["loc"][-1]}" is missing', "Add it.", *keys)
    if error["input"] is None:
        raise Fault("an empty value does not fit here", "Give one, or remove the line.", *keys)
    found = f'"{str(error["input"])[:60]}"'
    if kind in ("int_parsing", "float_parsing") and SEPARATED.fullmatch(str(error["input"])):
        raise Fault(f"{found} is not a plain number", PLAIN_NUMBERS, *keys)
    if kind == "string_type" and isinstance(error["input"], bool | date):
        raise Fault(f"{found} is not read as text", "Put it in quotes.", *keys)
    wanted = error["msg"].replace("Input should", "It should")
    wanted = re.split(" or instance of|, unable to parse| after validation", wanted)[0]
    raise Fault(f"{found} does not fit here", f"{wanted}.", *keys)


def _keys_present(content: Any, location: Sequence[Key]) -> list[Key]:
    """Pydantic's location without the labels that it adds for unions."""
    keys: list[Key] = []
    for key in location:
        in_list = isinstance(content, list) and isinstance(key, int)
        if in_list or (isinstance(content, dict) and key in content):
            keys.append(key)
            content = content[key]
    return keys


def _known_keys(kind: Any, location: Sequence[Key]) -> list[str]:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        fields = {field.alias or name: field for name, field in kind.model_fields.items()}
        for position, key in enumerate(location):
            if key in fields:
                return _known_keys(fields[str(key)].annotation, location[position + 1 :])
        return list(fields)
    return [key for inner in get_args(kind) for key in _known_keys(inner, location)]


def check_version(version: int, newest: int) -> int:
    if version > newest:
        raise Fault(f"format {version} is newer than this tbfit reads", "Upgrade tbfit.")
    return version
