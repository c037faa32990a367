import math

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import special, stats

from tbfit.documents import Fault
from tbfit.model.expressions import parse
from tbfit.model.priors import parse_prior

quick = settings(derandomize=True, max_examples=150, deadline=None, database=None)
VALUES = {"E": 0.7, "I": 1.3, "pi": 2.1, "lambda": 0.4, "gamma": 1.9, "β": 0.6}
NAMES = {name: sympy.Symbol(name) for name in VALUES}
ANY, POSITIVE, SHARE = (-math.inf, math.inf), (0, math.inf), (0, 1)
FORMS = {
    "({} + {})": lambda a, b: a + b,
    "({}*{})": lambda a, b: a * b,
    "({} / {})": lambda a, b: a / b,
    "exp(-{} − {})": lambda a, b: math.exp(-a - b),
    "({}^2 × {})": lambda a, b: a * a * b,
    "sqrt({} + {})": lambda a, b: math.sqrt(a + b),
    "max({}, {})": max,
}


def combined(form, first, second):
    assume(all(1e-6 < value < 1e6 for value in (first[1], second[1])))
    return form.format(first[0], second[0]), FORMS[form](first[1], second[1])


arithmetic = st.recursive(
    st.sampled_from([*VALUES.items(), ("3", 3.0), ("0.25", 0.25), ("1e-2", 0.01)]),
    lambda parts: st.builds(combined, st.sampled_from([*FORMS]), parts, parts),
    max_leaves=6,
)


@quick
@given(arithmetic)
def test_random_arithmetic_has_the_value_it_was_built_with(built):
    text, value = built
    found = parse(text, NAMES).subs({NAMES[name]: x for name, x in VALUES.items()})
    assert float(found) == pytest.approx(value, rel=1e-6)


@quick
@given(st.text("EIpi0129.e+-*/^(), _[]'\"\\:=#\n\x00β", max_size=20))
def test_any_text_is_arithmetic_in_known_names_or_is_refused(text):
    try:
        assert parse(text, NAMES).free_symbols <= set(NAMES.values())
    except Fault as fault:
        assert fault.cause and fault.fix


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "I.real", "I[0]", "lambda: 1", "I if E else 1", "'1'", "9^9^9^9", "1/0"],
)
def test_code_is_not_arithmetic(text):
    with pytest.raises(Fault):
        parse(text, NAMES)


@pytest.mark.parametrize(
    ("text", "valid", "reference"),
    [
        ("lognormal(median=2, sigma=0.5)", POSITIVE, stats.lognorm(0.5, scale=2)),
        ("LogNormal(2, 0.5)", POSITIVE, stats.lognorm(0.5, scale=2)),
        ("normal(sd=3, mean=-1)", ANY, stats.norm(-1, 3)),
        ("normal(mean=1, sd=2)", POSITIVE, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("normal(mean=0.5, sd=0.5)", SHARE, stats.truncnorm(-1, 1, 0.5, 0.5)),
        ("halfnormal(sd=2)", ANY, stats.halfnorm(scale=2)),
        ("uniform(low=1, high=4)", POSITIVE, stats.uniform(1, 3)),
        ("beta(a=2, b=5)", SHARE, stats.beta(2, 5)),
        ("gamma(shape=3, rate=2)", POSITIVE, stats.gamma(3, scale=0.5)),
        ("logitnormal(median=0.2, sigma=0.5)", SHARE, stats.johnsonsb(2 * np.log(4), 2)),
    ],
)
def test_a_prior_has_scipys_quantiles(text, valid, reference):
    scores = np.linspace(-4, 4, 17)
    found = parse_prior(text, valid).value_at(scores)
    assert found == pytest.approx(reference.ppf(special.ndtr(scores)), rel=1e-7)


@quick
@given(st.floats(0.001, 0.49), st.floats(0.5, 0.999), st.sampled_from([ANY, POSITIVE, SHARE]))
def test_a_range_holds_95_percent(low, high, valid):
    prior = parse_prior(f"{low} to {high}", valid)
    assert (prior.quantile(0.025), prior.quantile(0.975)) == pytest.approx((low, high))


@quick
@given(
    st.sampled_from(["{} to {}", "normal({}, {})", "lognormal({}, {})", "uniform({}, {})"]),
    st.lists(st.sampled_from(["-1", "0", "0.3", "2", "inf", "nan", "x", ""]), min_size=2),
    st.sampled_from([ANY, POSITIVE, SHARE]),
)
def test_any_prior_rises_within_its_range_or_is_refused(form, numbers, valid):
    try:
        values = parse_prior(form.format(*numbers), valid).value_at(np.linspace(-3, 3, 7))
    except Fault as fault:
        assert fault.cause and fault.fix
    else:
        assert (np.diff([valid[0], *values, valid[1]]) > 0).all()
