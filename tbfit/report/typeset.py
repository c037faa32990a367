"""A model's equations as MathML, which browsers show without scripts or fonts from elsewhere.

SymPy's own printer would read the word after each underscore as a subscript, and its one long
formula could not wrap on a phone. Here each term is a formula of its own.
"""

from collections.abc import Mapping

import sympy
from markupsafe import Markup

from tbfit.analysis.formula import r0_formula
from tbfit.model.equations import Model
from tbfit.report.notation import (
    Terms,
    equation_terms,
    fraction,
    has_minus_sign,
    is_word,
    letters,
    number,
    signed_terms,
    strata_in_words,
)

TIMES = Markup('<mspace width="0.17em"></mspace>')
WRAPPING_FORMULA = Markup('<math displaystyle="true">{}</math><wbr>')
LINE = Markup('<div style="overflow: auto hidden; padding: 0.3em 0; line-height: 2">{}</div>')


def equations(model: Model) -> Markup:
    """Write a line for each compartment, with a term for each flow, and then the definitions."""
    derivatives, definitions = equation_terms(model)
    lines = []
    for name, terms in derivatives.items():
        above = _row(_tag("mi", "d"), _name(name))
        below = _row(_tag("mi", "d"), _tag("mi", "t"))
        lines.append(_line(_tag("mfrac", above, below), terms))
    lines += [_line(_name(name), terms) for name, terms in definitions.items()]
    lines += [Markup("<p>{}</p>").format(text) for text in strata_in_words(model)]
    return Markup('<div class="equations">{}</div>').format(Markup("\n").join(lines))


def r0_with_formula(model: Model, values: Mapping[str, float], population: float) -> Markup:
    """Show the formula of R0 that holds at these values, or nothing if there is no short one."""
    expression = r0_formula(model, values, population)
    if expression is None:
        return Markup()
    about = "The formula of R0, from the next-generation matrix at the disease-free state:"
    return Markup('<div class="r0-formula"><p>{}</p>{}</div>').format(
        about, formula("R0", expression)
    )


def formula(name: str, expression: sympy.Expr) -> Markup:
    """Write `name` = `expression`, on a line that scrolls if it is too long."""
    return _line(_name(name), signed_terms(expression))


def _line(left: Markup, terms: Terms) -> Markup:
    first, *others = _signed(terms or [("+", sympy.Integer(0))])
    parts = [_row(left, _tag("mo", "="), first), *others]
    formulas = [WRAPPING_FORMULA.format(part) for part in parts]
    return LINE.format(Markup("").join(formulas))


def _signed(terms: Terms) -> list[Markup]:
    """Write each term of a sum with its sign. A first term that is added has none."""
    written = []
    for position, (sign, term) in enumerate(terms):
        if position == 0 and sign == "+":
            written.append(_mathml(term))
        else:
            operator = Markup('<mo form="infix">{}</mo>').format(sign)
            written.append(_row(operator, _grouped(term)))
    return written


def _mathml(expression: sympy.Expr) -> Markup:
    if expression.is_Symbol:
        return _name(expression.name)
    if expression.is_Number:
        return _tag("mn", number(expression))
    if expression.is_Add or has_minus_sign(expression):
        return _row(*_signed(signed_terms(expression)))
    above, below = fraction(expression)
    if below:
        return _tag("mfrac", _product(above), _product(below))
    if len(above) > 1:
        return _product(above)
    if expression.is_Pow:
        base, power = expression.args
        if power == sympy.S.Half:
            return _tag("msqrt", _mathml(base))
        return _tag("msup", _mathml(base) if base.is_Atom else _bracketed(base), _mathml(power))
    return _row(_tag("mi", type(expression).__name__.lower()), _bracketed(*expression.args))


def _product(factors: list[sympy.Expr]) -> Markup:
    if len(factors) == 1:
        return _mathml(factors[0])
    has_words = any(is_word(factor) for factor in factors)
    times = _tag("mo", "·") if has_words else TIMES
    return _row(times.join(map(_grouped, factors)))


def _grouped(factor: sympy.Expr) -> Markup:
    return _bracketed(factor) if factor.is_Add or has_minus_sign(factor) else _mathml(factor)


def _bracketed(*arguments: sympy.Expr) -> Markup:
    return _row(_tag("mo", "("), _tag("mo", ",").join(map(_mathml, arguments)), _tag("mo", ")"))


def _name(name: str) -> Markup:
    base, below = letters(name)
    symbol = _tag("mi", base)
    return _tag("msub", symbol, _tag("mn" if below.isdigit() else "mi", below)) if below else symbol


def _row(*parts: Markup) -> Markup:
    return _tag("mrow", *parts)


def _tag(tag: str, *parts: str) -> Markup:
    return Markup("<{0}>{1}</{0}>").format(tag, Markup("").join(parts))
