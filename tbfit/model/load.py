"""Finding a model by name or path, and changing it without touching its file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tbfit.documents import Fault, read_document, under, validate
from tbfit.errors import InputError, suggest
from tbfit.model.build import build_model
from tbfit.model.checks import check_all_used, check_model
from tbfit.model.equations import Model, require
from tbfit.model.expressions import NAME
from tbfit.model.schema import ModelFile, Start, short_for
from tbfit.model.strata import GIVEN_BY

LIBRARY = Path(__file__).parent / "library"
# The keys of each section's entries that hold arithmetic.
FORMULAS = {
    "parameters": ["in_fits"],
    "flows": ["rate", "per_capita"],
    "measures": ["flow", "stock"],
}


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
    return model.structure.file.model_dump(mode="json", exclude_unset=True)


def _published_form(model: Model) -> Model:
    content = to_content(_without_additions(model))
    paper = content["published"]
    for name in paper.get("define", {}):
        require(name, model.definitions, "a definition", "define", name)
    for name, value in paper.get("parameters", {}).items():
        require(name, content["parameters"], "a parameter", "parameters", name)
        content["parameters"][name]["value"] = value
    content["define"] = content.get("define", {}) | paper.get("define", {})
    content["initial"] = paper.get("initial") or content.get("initial")
    return from_content(model.name, content)


def _without_additions(model: Model) -> Model:
    """The model with each added parameter's value written in, and the flows that this ends gone."""
    added = {
        name: f"({p.value!r})" for name, p in model.structure.file.parameters.items() if p.added
    }
    if not added:
        return model

    def filled(entry: dict[str, Any], *keys: str) -> dict[str, Any]:
        written = {key: str(entry[key]) for key in keys if entry.get(key)}
        return entry | {k: NAME.sub(lambda n: added.get(n[0], n[0]), t) for k, t in written.items()}

    content = to_content(model)
    for section, keys in FORMULAS.items():
        content[section] = {
            k: filled(entry, *keys) for k, entry in content.get(section, {}).items()
        }
    content["define"] = filled(content.get("define", {}), *model.definitions)
    content["parameters"] = {k: p for k, p in content["parameters"].items() if k not in added}
    for measure in content["measures"].values():
        if measure.get("reported") in added:
            del measure["reported"]
    going = build_model(model.name, validate(ModelFile, content)).flows
    content["flows"] = {
        f.name: content["flows"][f.name]
        for f in going
        if f.rate != 0 and f.name in content["flows"]
    }
    return build_model(model.name, validate(ModelFile, content))


def _entry(content: dict[str, Any], name: str) -> tuple[dict[str, Any], str]:
    """Where a parameter is written: among the parameters, or for a stratum under one's `by`."""
    for base, entry in content["parameters"].items():
        if name.startswith(f"{base}_") and name[len(base) + 1 :] in entry.get("by", {}):
            return entry["by"], name[len(base) + 1 :]
    return content["parameters"], name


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
        specs = model.structure.file.parameters | model.file.parameters
        require(name, specs, "a parameter", "parameters", name)
        change = short_for("prior" if isinstance(change, str) else "value", change)
        old = content["parameters"].get(name) or specs[name].model_dump(
            mode="json", exclude_unset=True
        )
        if specs[name].valid == (0, 1):
            old["range"] = [0, 1]  # it may have been implied by the prior that now goes
        if change.keys() & GIVEN_BY:
            given.add(name)
            old |= dict.fromkeys(GIVEN_BY) | {
                "value": model.values.get(name),
                "source": "Assumption, set by the user",
            }
            old.pop("by", None)
            if (old.get("walk") or {}).get("added"):
                del old["walk"]
        holder, key = _entry(content, name)
        holder[key] = old | change
    for name, change in (measures or {}).items():
        require(name, model.structure.measures, "a measure", "measures", name)
        change = short_for("stock" if model.file.measures[name].stock else "flow", change)
        content["measures"][name] |= change
    start = model.file.initial
    if isinstance(start, Start) and {start.solve_for, start.balance} & given:
        # A parameter that the user sets is no longer solved for.
        unused = ["balance"]
        if start.solve_for in given:
            unused += ["solve_for", "growth" if start.growth else "level"]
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
