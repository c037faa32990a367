"""Find a model by its name or path, and make changed copies without touching its file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tbfit.documents import Fault, read_document, under, validate
from tbfit.errors import InputError, suggest
from tbfit.model.build import build_model, with_programmes
from tbfit.model.checks import check_all_used, check_model, check_unless_fitted
from tbfit.model.equations import Model
from tbfit.model.overrides import override_measures, override_parameters
from tbfit.model.programmes import part_of
from tbfit.model.published import published_content
from tbfit.model.schema import ModelFile

LIBRARY = Path(__file__).parent / "library"
OVERRIDDEN_SECTIONS = ("parameters", "measures", "initial")


def library() -> list[str]:
    """Return the names of the models that come with tbfit."""
    return sorted(path.stem for path in LIBRARY.glob("*.yaml"))


def model_path(model: str | Path) -> Path:
    """Return the file of a library model, or the given path if there is a file there."""
    if model in library():
        return LIBRARY / f"{model}.yaml"
    if not Path(model).is_file():
        fix = f"{suggest(str(model), library())} Or give the path of a model file."
        raise InputError(str(model), "there is no such model in the library, and no such file", fix)
    return Path(model)


def load_model(model: str | Path, published: bool = False) -> Model:
    """Read and check a library model or a model file. `published` gives the paper's own form."""
    path = model_path(model)
    document = read_document(path, str(model))
    with document.located():
        fitting_form = from_content(path.stem, document.content)
        check_all_used(fitting_form)
        check_unless_fitted(fitting_form)
        with_programmes(fitting_form, tuple(fitting_form.file.programmes))  # to find their faults
        if fitting_form.file.published is None:
            return fitting_form
        # The paper's form is built even if it is not wanted, so that its faults are reported.
        with under("published"):
            content = published_content(fitting_form, to_content(fitting_form))
            published_form = from_content(path.stem, content)
    return published_form if published else fitting_form


def from_content(name: str, content: Mapping[str, Any]) -> Model:
    """Build and check a model from the content of a model file."""
    model = build_model(name, validate(ModelFile, content))
    check_model(model)
    return model


def to_content(model: Model) -> dict[str, Any]:
    """Return the content from which `from_content` builds this model. It can be saved as JSON."""
    return model.structure.file.model_dump(mode="json", exclude_unset=True)


def changed(
    model: Model,
    parameters: Mapping[str, Any] | None = None,
    measures: Mapping[str, Any] | None = None,
    initial: Any = None,
) -> Model:
    """Return the model with some entries overridden. A parameter given only a value is fixed."""
    if not (parameters or measures or initial):
        return model
    content = to_content(model)
    override_parameters(model, content, parameters or {})
    override_measures(model, content, measures or {})
    if initial is not None:
        content["initial"] = initial
    try:
        return from_content(model.name, content)
    except Fault as fault:
        if fault.keys and fault.keys[0] in OVERRIDDEN_SECTIONS:
            raise
        match fault.keys:
            case ("programmes", programme, _section, name, *_):
                overridden = part_of(str(programme), str(name))
                raise Fault(fault.cause, fault.fix, "parameters", overridden) from None
        # The user's overrides have no such section, so the message itself must name the place.
        place = ".".join(map(str, fault.keys))
        raise Fault(f"in the model's {place}, {fault.cause}", fault.fix) from None
