"""DHIS2's period codes, and the columns of its pivot and data-value exports."""

import re
from typing import Any

from tbfit.tables.words import key

FINANCIAL_YEARS = {"Feb": 2, "April": 4, "July": 7, "Aug": 8, "Sep": 9, "Oct": 10, "Nov": 11}
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

# The columns of each role, as `key` spells their headers. "Data" alone is not among them, since it
# is a date in Portuguese and a count in English.
_HEADERS = {
    "region": "organisationunit organisationunitname orgunit orgunitname",
    "code": """
        organisationunitid organisationunituid organisationunitcode orgunitid orgunituid orgunitcode
    """,
    "indicator": "dataname dataelement dataelementname",
    "indicator code": "dataid datacode dataelementuid",
    # Option combinations split a data element into groups that do not overlap.
    "added": """
        catoptcombo categoryoptioncombo categoryoptioncombouid
        attroptcombo attributeoptioncombo attributeoptioncombouid
    """,
    "ignored": """
        storedby lastupdated created timestamp followup numerator denominator factor multiplier
        divisor periodcode perioddescription organisationunitdescription datadescription
    """,
    "deleted": "deleted",
}
ROLES = {header: role for role, headers in _HEADERS.items() for header in headers.split()}
_MONTHS_IN_PART = {"S": 6, "Q": 3}  # a half year and a quarter


def roles(headers: list[str]) -> dict[int, str]:
    """The part that each of DHIS2's own columns plays. Empty for any other table."""
    found = {i: ROLES[key(name)] for i, name in enumerate(headers) if key(name) in ROLES}
    is_export = {"region", "indicator", "code"} & set(found.values())
    return found if is_export or "periodid" in map(key, headers) else {}


def is_identifier(name: str) -> bool:
    """Whether a name looks like one of DHIS2's identifiers, which have 11 letters and digits."""
    return bool(re.fullmatch(r"(?=.+[A-Z\d])[A-Za-z][A-Za-z\d]{10}", name))


def period_code(code: str) -> dict[str, Any] | None:
    """The fields of a `TimeLabel`, for the codes that say more than ordinary words would."""
    if found := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(B?)(\.0)?", code):
        year, number = int(found[1]), int(found[2])
        if found[3]:
            return {"years": (year,), "part": (2, number), "starts": 1, "coded": True}
        if 1 <= number <= 13:
            return {"years": (year,), "months": (number,)}
        return {"years": (year,), "suffix": number or 100} if number == (year + 1) % 100 else None
    if found := re.fullmatch(rf"(\d{{4}})({'|'.join(FINANCIAL_YEARS)})(?:([SQ])(\d))?", code):
        part = (_MONTHS_IN_PART[found[3]], int(found[4])) if found[3] else ()
        # The year from November is the one that DHIS2 names after its end.
        year = int(found[1]) - 1 if found[2] == "Nov" else int(found[1])
        return {"years": (year,), "starts": FINANCIAL_YEARS[found[2]], "part": part}
    if found := re.fullmatch(rf"(\d{{4}})({'|'.join(WEEKDAYS)}|Bi)W(\d\d?)", code):
        weekday, weeks = (0, 2) if found[2] == "Bi" else (WEEKDAYS.index(found[2]), 1)
        return {"years": (int(found[1]),), "part": (0, int(found[3]), weekday, weeks)}
    if found := re.fullmatch(r"((?:19|20)\d\d)([SQ])(\d)", code):
        part = (_MONTHS_IN_PART[found[2]], int(found[3]))
        return {"years": (int(found[1]),), "part": part, "coded": True}
    return None
