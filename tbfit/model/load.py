"""Finding a model by name or path, and changing it without touching its file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tbfit.documents import Fault, read_document, under, validate
from tbfit.errors import InputError, suggest
from tbfit.model.checks import check_all_used, check_model
from tbfit.model.equations import Model, build_model, require
from tbfit.model.schema import ModelFile, Start, short_for

LIBRARY = Path(__file__).parent / "library"


def library() -> list[str]:
    return sorted(path.stem for path in LIBRARY.glob("*.yaml"))


def model_path(model: str | Path) -> Path:
    if model in library():
        return LIBRARY / f"{model}.yaml"
    if not Path(model).is_file():
        fix = f"{suggest(str(model), library())} Or give the path of a model file."
        raise InputError(str(model), "there is no such model in the library, and no such file", fix)
    return Path(model)


def load_model(model: str | Path, published: bool = False) -> Model:
    """A library model or a model file, checked. `published` gives the paper's own form."""
    path = model_path(model)
    document = read_document(path, str(model))
    with document.located():
        loaded = from_content(path.stem, document.content)
        check_all_used(loaded)
        if loaded.file.published is None:
            return loaded
        with under("published"):
            paper = _published_form(loaded)
    return paper if published else loaded


def from_content(name: str, content: Mapping[str, Any]) -> Model:
    model = build_model(name, validate(ModelFile, content))
    check_model(model)
    return model


def to_content(model: Model) -> dict[str, Any]:
    """What `from_content` reads, fit for JSON."""
    return model.file.model_dump(mode="json", exclude_unset=True)


def _published_form(model: Model) -> Model:
    content = to_content(model)
    paper = content["published"]
    for name in paper.get("define", {}):
        require(name, model.definitions, "a definition", "define", name)
    for name, value in paper.get("parameters", {}).items():
        require(name, model.file.parameters, "a parameter", "parameters", name)
        content["parameters"][name]["value"] = value
    content["define"] = content.get("define", {}) | paper.get("define", {})
    content["initial"] = paper.get("initial") or content.get("initial")
    return from_content(model.name, content)


def changed(
    model: Model,
    parameters: Mapping[str, Any] | None = None,
    measures: Mapping[str, Any] | None = None,
    initial: Any = None,
) -> Model:
    """The model with some entries overridden. A parameter given only a value becomes fixed."""
    if not (parameters or measures or initial):
        return model
    content, given = to_content(model), set()
    for name, change in (parameters or {}).items():
        require(name, model.file.parameters, "a parameter", "parameters", name)
        change = short_for("prior" if isinstance(change, str) else "value", change)
        old = content["parameters"][name]
        if model.file.parameters[name].valid == (0, 1):
            old["range"] = [0, 1]  # it may have been implied by the prior that now goes
        if {"value", "prior", "in_fits", "series"} & set(change):
            given.add(name)
            old |= {"value": model.values[name], "source": "Assumption, set by the user"}
            old |= {"prior": None, "in_fits": None, "series": None}
        content["parameters"][name] = old | change
    for name, change in (measures or {}).items():
        require(name, model.measures, "a measure", "measures", name)
        content["measures"][name] |= short_for("flow", change)
    start = model.file.initial
    if isinstance(start, Start) and start.solve_for in given:
        # A parameter that the user sets is no longer solved for.
        unused = ("solve_for", "growth" if start.growth else "level")
        content["initial"] = {k: v for k, v in content["initial"].items() if k not in unused}
    if initial is not None:
        content["initial"] = initial
    try:
        return from_content(model.name, content)
    except Fault as fault:
        if fault.keys[:1] not in (("parameters",), ("measures",), ("initial",)):
            where = ".".join(map(str, fault.keys))
            raise Fault(f"in the model's {where}, {fault.cause}", fault.fix) from None
        raise
