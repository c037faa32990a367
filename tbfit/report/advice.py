"""What would help, drug resistance and missed cases, in sentences.

One place and a sum of regions have the same records, so they get the same sentences.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tbfit.inference.summary import Interval, MissedCases, Resistance
from tbfit.projection import basis
from tbfit.regions.records import Gathered
from tbfit.report import wording
from tbfit.report.view import FitView

LEAST_EFFECT = 0.005  # a share of the cases that would be written as 0%
SOURCE_NAMES = {
    "registered_deaths": "the death register",
    "mortality": "an estimate of TB deaths",
    "prevalence": "a prevalence survey",
    "treated_share": "an estimate of the share treated",
    "reported_share": "a study of reporting",
    "incidence": "an estimate of incidence",
    "detected_share": "an estimate of the share detected",
    "missed": "an estimate of the missed cases",
}


@dataclass(frozen=True)
class Tried:
    """One scenario's result."""

    title: str
    caveat: str
    quantities: Mapping[str, Any]  # as in scenarios.csv; each has a median, a low and a high

    def median(self, quantity: str) -> float:
        return wording.part(self.quantities.get(quantity), "median") or 0.0

    def share(self, quantity: str) -> str:
        return wording.estimate(self.quantities[quantity], "percent")


@dataclass(frozen=True)
class Findings:
    """What one model found for a place, or for all regions together."""

    model: str
    fit_for_advice: bool
    structure: str
    warning: str  # empty if the fit can be used
    caution: str  # the main reason to use it with care, if there is one
    scenario_years: int
    scenarios: Sequence[Tried]
    no_scenarios: str  # why the counts cannot bear any, if they cannot
    resistance: Resistance | None
    missed: MissedCases | None

    @classmethod
    def of_fit(cls, view: FitView) -> "Findings":
        summary, file = view.summary, view.summary.model_file
        scenarios = [
            Tried(row["title"], file.scenarios[row["name"]].caveat, row)
            for row in view.scenarios
            if row["name"] in file.scenarios
        ]
        return cls(
            model=summary.model,
            fit_for_advice=file.fit_for_advice,
            structure=file.structure,
            warning=view.warning,
            caution=summary.verdict.problem or "",
            scenario_years=summary.scenario_years,
            scenarios=scenarios,
            no_scenarios=summary.withheld.get("scenarios", ""),
            resistance=summary.resistance,
            missed=summary.missed,
        )

    @classmethod
    def of_regions(cls, found: Gathered, scenario_years: int) -> "Findings":
        return cls(
            model=found.model,
            fit_for_advice=found.fit_for_advice,
            structure=found.structure,
            warning=wording.warning(found.total.converged, found.total.verdict),
            caution=found.verdict.problem or "",
            scenario_years=scenario_years,
            scenarios=[Tried(own.title, own.caveat, own.quantities) for own in found.scenarios],
            no_scenarios=found.withheld.get("scenarios", ""),
            resistance=found.resistance,
            missed=found.missed,
        )


def adviser(models: Sequence[Findings]) -> Findings | None:
    """Choose the first model that is fit for advice. One that can be used goes before the rest."""
    able = [found for found in models if found.fit_for_advice]
    return min(able, key=lambda found: bool(found.warning), default=None)


def of_resistance(models: Sequence[Findings]) -> Findings | None:
    """Choose the model that answers on resistance, if any that can be used has counts of it."""
    for found in models:
        answer = found.resistance
        if answer and (answer.confirmed or answer.rests_on) and not found.warning:
            return found
    return None


def what_would_help(found: Findings) -> str:
    """Name the scenario that averts most cases, and the one that averts most resistant ones."""
    if found.no_scenarios:
        return f"No advice is given, because {found.no_scenarios}."
    of_cases, of_resistant = "incidence_averted_share", "resistant_averted_share"
    # A result that needs a caveat is shown only in the table, where the caveat stands beside it.
    scenarios = [tried for tried in found.scenarios if not tried.caveat]
    best = max(scenarios, key=lambda tried: tried.median(of_cases), default=None)
    if not best or best.median(of_cases) < LEAST_EFFECT:
        return "None of the scenarios that were tried averts many cases."
    years = wording.plural(found.scenario_years, "year")
    which = f"Of {len(scenarios)} scenarios, the one that averts most is"
    sentences = [
        f"{which if len(scenarios) > 1 else 'One scenario was tried:'} “{best.title}”.",
        f"It would avert {best.share(of_cases)} of the cases of the next {years}.",
    ]
    best_for_resistance = max(scenarios, key=lambda tried: tried.median(of_resistant))
    if best_for_resistance.median(of_resistant) > best.median(of_resistant):
        sentences.append(
            f"The one that averts most resistant TB is “{best_for_resistance.title}”, with "
            f"{best_for_resistance.share(of_resistant)} of those cases."
        )
    return " ".join([*sentences, "Costs are not counted here."])


def resistance_in_brief(found: Resistance) -> str:
    """Leave out the shares, if they are mostly assumptions."""
    return resistance_sentences(found) if found.rests_on else _resistance_trend(found)


def resistance_sentences(found: Resistance) -> str:
    sentences = [_resistance_trend(found)]
    if found.share:
        sentences.append(f"Of new patients, {_share(found.share)} have resistant TB.")
    if found.transmitted:
        sentences.append(
            f"Of the resistant cases, {_share(found.transmitted)} caught it from someone else."
        )
    if not found.rests_on and (found.share or found.transmitted):
        sentences.append("Without numbers tested, these shares are mostly assumptions.")
    return " ".join(sentences)


def _resistance_trend(found: Resistance) -> str:
    if found.trend:
        direction = wording.direction(found.trend.chance_rising)
        change = wording.estimate(found.trend, "change")
        verdict = f"It is {direction}" if direction else "No clear rise or fall can be seen"
        return f"{verdict}: the resistant share of new patients changed by {change} a year."
    if not found.confirmed:
        return "The table has no recent counts of resistant cases, so this cannot be told."
    first, last = (
        f"{wording.whole(count)} in {wording.period(start, end)}"
        for start, end, count in (found.confirmed[0], found.confirmed[-1])
    )
    counted = first if first == last else f"{first} and {last}"
    if basis.TESTED in found.rests_on:
        lacking = (
            "To tell, the table must give the number of patients who were tested, in "
            f"{basis.LEAST_TESTED_YEARS} of the last five years."
        )
    else:
        lacking = "To tell, add a column “tested”: the patients with a result for rifampicin."
    return (
        f"The counts cannot tell. Confirmed resistant cases were {counted}, but more testing would "
        f"look the same as more resistance. {lacking}"
    )


def missed_sentences(found: MissedCases) -> str:
    """Keep the people who are never treated apart from those who are treated but not reported."""
    missed = wording.estimate(found.missed, "rough")
    sentences = [f"About {missed} people a year fall ill and are not notified."]
    if found.treated and found.reported:
        sentences.append(
            f"Of those who fall ill, {_share(found.treated)} get treatment. Of those who get "
            f"treatment, {_share(found.reported)} are reported."
        )
    else:
        sentences.append(f"The share detected is {_share(found.detected)}.")
    return " ".join([*sentences, missed_basis(found)])


def missed_basis(found: MissedCases) -> str:
    """Say whether the share detected is an assumption, or what it rests on."""
    if not found.rests_on:
        return (
            "Counts of cases cannot show who is missed, so the share detected, "
            f"{_share(found.detected)}, is an assumption. If you have a survey or a national "
            "estimate, add it to the config as “evidence”."
        )
    text = f"This rests on {wording.listed(SOURCE_NAMES[name] for name in found.rests_on)}."
    if set(found.rests_on) <= set(basis.OF_UNTREATED):
        return f"{text} The share reported is still an assumption."
    if set(found.rests_on) <= set(basis.OF_UNREPORTED):
        return f"{text} The share treated is still an assumption."
    return text


def share_a_structure(models: Sequence[Findings]) -> list[list[str]]:
    """Group the models that are of one kind. A model that names no kind is like no other."""
    by_structure: dict[str, list[str]] = {}
    for found in models:
        if found.structure:
            by_structure.setdefault(found.structure, []).append(found.model)
    return [names for names in by_structure.values() if len(names) > 1]


def _share(estimate: Interval) -> str:
    return wording.estimate(estimate, "share")
