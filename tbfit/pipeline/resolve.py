"""A config, with the files that it names, as a list of requests. All faults are found here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tbfit.budget.settings import PLAN_FOLDER, can_plan
from tbfit.documents import Fault, under
from tbfit.errors import InputError
from tbfit.files import file_name, is_folder_name, to_json
from tbfit.inference.fit import Fit, observe_region
from tbfit.inference.settings import FitSettings
from tbfit.model.build import build_model
from tbfit.model.checks import check_scenario
from tbfit.model.equations import Model, require
from tbfit.model.load import changed, load_model, model_path
from tbfit.pipeline.alerts import alerts_request, has_enough_for_alerts
from tbfit.pipeline.config import (
    Config,
    Dataset,
    ModelChanges,
    ModelEntry,
    ModelOptions,
    Source,
    Variant,
)
from tbfit.pipeline.evidence import Reading, check_quantities
from tbfit.pipeline.request import Request
from tbfit.pipeline.sources import check_files, files_of, read_source, usable_columns
from tbfit.pipeline.store import RESULTS
from tbfit.quarters.records import AlertsRequest
from tbfit.regions.records import FitRow
from tbfit.report.messages import Messages
from tbfit.tables.boundaries import read_boundaries
from tbfit.tables.counts import Counts

TAKEN = ("history", "regions", "batches", "figures", "variants")  # folders of tbfit's own
PLANNING_MODEL = "planning"  # it is fitted for a plan that no listed model can make


@dataclass
class ResolvedDataset:
    name: str
    title: str
    many: bool
    pooled: bool
    requests: list[Request] = field(default_factory=list)
    unread: list[FitRow] = field(default_factory=list)  # regions that cannot be fitted
    messages: Messages = field(default_factory=Messages)  # the notes and corrections
    files: list[Path] = field(default_factory=list)
    alerts: AlertsRequest | None = None


@dataclass(frozen=True)
class _Choice:
    """One model of a dataset, in its main fit or in one of its variants."""

    model: Model
    variant: str  # empty for the main fit
    title: str
    source: Source
    keys: tuple[str, ...]  # where the variant stands in the dataset


def resolve(config: Config) -> list[ResolvedDataset]:
    with under("datasets"):
        _check_names(config.datasets)
    readings: dict[str, Reading] = {}
    datasets = []
    for name in config.datasets:
        with under("datasets", name):
            datasets.append(_resolved_dataset(config, name, readings))
    if not any(dataset.requests or dataset.alerts for dataset in datasets):
        first = datasets[0].unread[0]
        raise Fault("no region can be fitted", f"{first.region}: {first.problem}", "datasets")
    return datasets


def _resolved_dataset(config: Config, name: str, readings: dict[str, Reading]) -> ResolvedDataset:
    """`readings` keeps the tables that were read, so that no file is read twice in the same way."""
    dataset = config.datasets[name]
    _check_dataset(dataset)
    resolved = ResolvedDataset(name, dataset.title or name, bool(dataset.regions), dataset.pooled)
    if dataset.map:
        resolved.files.append(dataset.map)
    choices = []
    for model_name, entry in dataset.models.items():
        choices += _choices(config, dataset, model_name)
        resolved.files.append(model_path(entry.file or model_name))
    if dataset.plan:
        choices += _choices_for_plan(config, dataset, choices)
    model_files = [choice.model.file for choice in choices]
    main_readings = []
    for choice in choices:
        resolved.files += files_of(choice.source)
        with under(*choice.keys):
            check_quantities(choice.source.evidence, model_files)
            reading = _read_once(choice, dataset, readings)
            fits = _fits(resolved, choice, reading)
        resolved.requests += [_request(config, resolved, choice, regions) for regions in fits]
        if not choice.variant:
            main_readings.append(reading)
    resolved.alerts = alerts_request(main_readings, choices[0].source, resolved.title)
    return resolved


def _choices_for_plan(config: Config, dataset: Dataset, choices: list[_Choice]) -> list[_Choice]:
    """Check the plan against its model. If no listed model can make one, give the fits to add."""
    assert dataset.plan
    added = []
    if not any(can_plan(choice.model.file) for choice in choices):
        if PLANNING_MODEL in dataset.models:
            fix = f"Give your own model another name, so that {PLANNING_MODEL} can be added."
            raise Fault("no model is fit for advice and has programmes", fix, "plan")
        with_it = dataset.model_copy(update={"models": {PLANNING_MODEL: ModelEntry()}})
        added = _choices(config, with_it, PLANNING_MODEL)
    first = next(choice for choice in (*choices, *added) if can_plan(choice.model.file))
    with under("plan"):
        dataset.plan.check_against(first.model.file)
    if PLAN_FOLDER in map(str.casefold, dataset.models):
        raise Fault("a model has the name of the plan's folder", "Rename the model.", "plan")
    return added


def _check_names(entries: Mapping[str, Any]) -> None:
    seen = set(TAKEN)
    for name in entries:
        if not is_folder_name(name) or name.casefold() in seen:
            fix = 'Use letters, digits, _ and -, in a new name. Free text goes in "title".'
            raise Fault(f'"{name}" cannot name a folder of results', fix, name)
        seen.add(name.casefold())


def _check_dataset(dataset: Dataset) -> None:
    if dataset.regions and dataset.region:
        raise Fault('both "region" and "regions" are given', "Keep one of them.", "regions")
    check_files(dataset)
    for key in ("pooled", "map"):
        if getattr(dataset, key) and not dataset.regions:
            raise Fault(f'"{key}" is for many regions', 'Add "regions: all" to the dataset.', key)
    if dataset.map:
        read_boundaries(dataset.map)
    with under("models"):
        _check_names(dataset.models)
    with under("variants"):
        _check_names(dataset.variants)


def _choices(config: Config, dataset: Dataset, model_name: str) -> list[_Choice]:
    """Give a model's main fit, and then its variants: the dataset's, and its own."""
    entry = dataset.models[model_name]
    with under("models", model_name):
        model = _model(model_name, entry)
        with under("variants"):
            _check_names(entry.variants)
    variants: dict[str, tuple[Variant, tuple[str, ...]]] = {"": (Variant(), ())}
    for name, variant in dataset.variants.items():
        variants[name] = variant, ("variants", name)
    for name, variant in entry.variants.items():
        variants[name] = variant, ("models", model_name, "variants", name)

    choices = []
    for name, (variant, keys) in variants.items():
        with under(*keys):
            check_files(variant)
            varied = _changed(model, variant)
        if varied.file.initial is None:
            fix = 'Add "initial" to its file or to this entry.'
            raise Fault("the model has no starting state", fix, "models", model_name)
        title = variant.title or name or dataset.title
        choices.append(_Choice(varied, name, title, _merged(config, dataset, variant), keys))
    return choices


def _read_once(choice: _Choice, dataset: Dataset, readings: dict[str, Reading]) -> Reading:
    options = choice.source.model_dump(exclude=set(FitSettings.model_fields))
    key = to_json([options, dataset.regions, usable_columns(choice.model)])
    if key not in readings:
        readings[key] = read_source(choice.source, dataset.regions, choice.model)
    return readings[key]


def _fits(dataset: ResolvedDataset, choice: _Choice, reading: Reading) -> list[list[Counts]]:
    """Give the regions of each fit. The dataset gets their notes and their faults."""
    usable = []
    for region, counts in reading.items():
        try:
            if isinstance(counts, InputError):
                raise counts
            observe_region(choice.model, counts, choice.source, dataset.pooled)
            usable.append(counts)
        except InputError as error:
            # A place with too few years for a fit may still have its latest quarter checked.
            if not (dataset.many or has_enough_for_alerts(reading, choice.source)):
                raise Fault(error.cause, error.fix) from None
            _set_aside(dataset, choice, region, counts, error)
    if dataset.pooled and len(usable) == 1:
        raise Fault("only one region can be fitted", 'Remove "pooled".', "pooled")
    fits = [usable] if dataset.pooled and usable else [[counts] for counts in usable]

    for regions in fits:
        try:
            fit = Fit.of(choice.model, regions, choice.source)
        except InputError as error:  # each region has passed, so the fault is in the pooling
            raise Fault(error.cause, error.fix, "pooled") from None
        for counts in regions:
            notes = fit.regions[counts.region].notes
            dataset.messages.add_reading(counts.stored(), notes, choice.model.name, choice.variant)
    return fits


def _set_aside(
    dataset: ResolvedDataset,
    choice: _Choice,
    region: str,
    counts: Counts | InputError,
    error: InputError,
) -> None:
    """List a region as not fitted. The notes on its table may say why."""
    row = FitRow(
        dataset=dataset.name,
        model=choice.model.name,
        variant=choice.variant,
        region=region,
        problem=str(error).removeprefix(f"{region}: "),
    )
    dataset.unread.append(row)
    if isinstance(counts, Counts):
        dataset.messages.add_reading(counts.stored(), [], choice.model.name, choice.variant)


def _request(
    config: Config, dataset: ResolvedDataset, choice: _Choice, regions: list[Counts]
) -> Request:
    folder = RESULTS / dataset.name
    if dataset.many and not dataset.pooled:
        folder = folder / "regions" / file_name(regions[0].region)
    folder = folder / choice.model.name
    if choice.variant:
        folder = folder / "variants" / choice.variant
    in_dataset = {
        "dataset": dataset.name,
        "variant": choice.variant,
        "title": choice.title,
        "forecast_years": config.forecast_years,
        "scenario_years": config.scenario_years,
        "brief": dataset.many or bool(choice.variant),
        "summed": dataset.many,
    }
    return request_for(choice.model, regions, choice.source, folder).model_copy(update=in_dataset)


def request_for(model: Model, regions: list[Counts], source: Source, folder: Path) -> Request:
    """Ask for a fit of these regions, which is pooled if there are several."""
    settings = set(FitSettings.model_fields)
    return Request(
        folder=folder.as_posix(),
        model=model.name,
        region=regions[0].region if len(regions) == 1 else "",
        model_file=model.structure.file,
        counts=[counts.stored() for counts in regions],
        settings=FitSettings(**source.model_dump(include=settings)),
        reading=source.model_dump(mode="json", exclude=settings, exclude_defaults=True),
    )


def _model(name: str, entry: ModelEntry) -> Model:
    try:
        path = model_path(entry.file or name)
    except InputError as error:
        keys = ["file"] if entry.file else []
        raise Fault(error.cause, error.fix, *keys) from None
    model = adapted(load_model(path), entry)
    fitted = [key for key, spec in model.file.parameters.items() if spec.prior or spec.in_fits]
    for parameter in entry.profile:
        require(parameter, fitted, "a fitted parameter", "profile")
    return replace(model, name=name)


def adapted(model: Model, options: ModelOptions) -> Model:
    """Apply a config's changes to a model, and add or remove its scenarios."""
    model = _changed(model, options)
    if not options.scenarios:
        return model
    file = model.structure.file
    scenarios = dict(file.scenarios)
    for name, scenario in options.scenarios.items():
        if scenario is None:
            require(name, file.scenarios, "a scenario", "scenarios", name)
            del scenarios[name]
        else:
            scenarios[name] = scenario
    model = build_model(model.name, file.model_copy(update={"scenarios": scenarios}))
    for name, scenario in model.file.scenarios.items():
        with under("scenarios", name):
            check_scenario(model, scenario)
    return model


def _changed(model: Model, changes: ModelChanges) -> Model:
    return changed(model, changes.parameters, changes.measures, changes.initial)


def _merged(config: Config, dataset: Dataset, variant: Variant) -> Source:
    """What a variant states wins over its dataset, and that over the config's top level."""
    options: dict[str, Any] = {}
    sampling: dict[str, Any] = {}
    for layer in (config, dataset, variant):
        stated = layer.model_dump(include=set(Source.model_fields), exclude_unset=True)
        options |= stated
        sampling |= stated.get("sampling", {})
    return Source.model_validate(options | {"sampling": sampling})
