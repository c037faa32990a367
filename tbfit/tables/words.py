"""Comparing what people type, and the words that tables use for time, places and totals."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

MOST_LISTED = 12

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad"))
_PLAIN = str.maketrans("‐‑‒–—−’‘`ʼ", "------''''")
_RAISED = re.compile("[¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉᶠᵖʳ]")


def tidy(text: str) -> str:
    """Text as it is shown: composed, with single spaces and nothing invisible."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


@lru_cache(maxsize=1 << 16)
def fold(text: str) -> str:
    """Text as it is compared: no case, accents, typographic dashes or raised footnote marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", _RAISED.sub("", text).translate(_PLAIN))
        text = "".join(c for c in text if not "\u0300" <= c <= "\u036f")
    return tidy(text).casefold()


def words(text: str) -> list[str]:
    """The words and numbers of a header, however it is spaced: TBCases, tb_cases, TB cases."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"[^\W\d_]+|\d+|[%‰#]", fold(re.sub(r"\[\w{1,2}\]|\(\w\)", " ", spaced)))


@lru_cache(maxsize=1 << 16)
def key(text: str) -> str:
    """What two spellings of one name share. Signs stay, since HIV+ is not HIV-."""
    return re.sub(r"[^\w%<>+#-]|_|-(?=.)", "", fold(text))


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


def listed(names: Iterable[object], quote: str = '"') -> str:
    every = list(names)
    more = f" and {len(every) - MOST_LISTED} more" if len(every) > MOST_LISTED else ""
    return ", ".join(f"{quote}{name}{quote}" for name in every[:MOST_LISTED]) + more


def _numbered(*lines: str) -> dict[str, int]:
    """Number the names in each line from 1. A slash joins the spellings of one name."""
    return {
        name: number
        for line in lines
        for number, names in enumerate(fold(line).split(), 1)
        for name in names.split("/")
    }


_FULL_MONTHS = _numbered(
    "january february march april may june july august september/sept october november december",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janvier/janv février/févr mars avril mai juin juillet/juil août septembre octobre novembre "
    "décembre",
    "januari februari maret april mei juni juli agustus/agt/ags september oktober nopember "
    "desember",
    "januar februar märz/mrz april mai juni juli august september oktober november dezember",
)
# Three letters stand for a month too, but "jui" may be juin or juillet.
MONTHS = {name[:3]: n for name, n in _FULL_MONTHS.items() if name[:3] != "jui"} | _FULL_MONTHS
ETHIOPIAN_MONTHS = _numbered(
    "meskerem/meskrem tikimt/tikemet/tikemt/tekemt/tiqimt/tikimit hidar/hedar "
    "tahsas/tahesas/tahisas tir/ter/tirr "
    "yekatit/yakatit megabit miazia/miyaza/miyazya/miyazia/miazya/meyazia/miaziya "
    "ginbot/genbot sene/senie hamle/hamlie nehase/nehasse/nehassie/nehasie pagume/pagumen/puagme",
    "መስከረም ጥቅምት ኅዳር/ህዳር/ሕዳር ታኅሣሥ/ታህሳስ/ታሕሳስ/ታኅሳስ/ታህሣሥ ጥር የካቲት መጋቢት ሚያዝያ/ሚያዚያ ግንቦት ሰኔ "
    "ሐምሌ/ሀምሌ/ሃምሌ ነሐሴ/ነሀሴ/ነሃሴ ጳጉሜ/ጳጉሜን",
)
# DHIS2's short names. Some are words elsewhere, so they count only beside a year or alone.
SHORT_ETHIOPIAN = {
    short: next(name for name, n in ETHIOPIAN_MONTHS.items() if n == number)
    for short, number in _numbered("mes tik hid tah tir yek meg mia gen sen ham neh pag").items()
}
# These serve both calendars. The numbers are the Gregorian ones.
OROMO_MONTHS = _numbered(
    "amajjii guraandhala bitootessa/bitooteessa ebla/elba/eebila caamsaa/caamsa waxabajjii "
    "adoolessa/adooleessa hagayya fulbaana/fuulbana onkololeessa/onkoloolessa sadaasa "
    "muddee/mudde"
)

YEAR = vocabulary("year years yr ano anio année an tahun jahr год ዓመት አመት waggaa bara efy fy")
MONTH = vocabulary("month months mes mois bulan monat tháng ወር ji")
QUARTER = vocabulary("quarter quarters qtr q trimestre triwulan quartal quý ሩብ kurmaana")
HALF = vocabulary("half semester semestre")
WEEK = vocabulary("week wk semana semaine minggu")
DATE = vocabulary("date day fecha tanggal datum")
PERIOD = vocabulary("period periods periodo periode time periodid periodname pe")
TIME = YEAR | MONTH | QUARTER | HALF | WEEK | DATE | PERIOD
START = vocabulary("start from begin beginning starting")
END = vocabulary("end to until ending ended")
# A column that says when a row was typed, not what it covers.
STAMP = vocabulary("updated update created modified stored extracted downloaded printed entered")

REGION = vocabulary("""
    region regions zone zones woreda wereda kebele district districts state states country
    countries county province territory jurisdiction area location place city town municipality
    ward village clinic subdistrict subcounty commune canton prefecture tehsil upazila
    facility hospital site entity nation subcity division governorate department geography geo lga
    orgunit organisationunitname organisation organization org kabupaten kota provinsi kecamatan
    wilayah município municipio estado uf região provincia departamento distrito país pays
    ክልል ዞን ወረዳ ከተማ godina aanaa naannoo magaalaa регион область
""")
STRATUM = vocabulary("""
    sex gender age ages agegroup category strata stratum group race ethnicity origin type form
    status hiv sexo idade edad faixa sexe umur kelamin
""")
DISEASE = vocabulary("disease diseases cause condition illness diagnosis doença enfermedad maladie")
TB = vocabulary("tb tbc tuberculosis tuberculose tuberkulosis tuberkulose የቲቢ ቲቢ")
INDICATOR = vocabulary("""
    indicator indicators measure variable metric series item outcome element dataelement dataname
    data indicador indicateur indikator
""")
CODE = vocabulary("id uid code codes iso fips pcode kode código cod rank")
SERIAL = vocabulary("no nr n s sn sl sr serial number num index row unnamed 0 # ተ ቁ lakk nomor")
UNIT = vocabulary("unit units uom satuan unidad unidade")
REMARK = vocabulary(
    "source sources note notes comment comments remark remarks footnote fonte "
    "fuente sumber notas nota catatan keterangan ምንጭ madda"
)
TOTAL = vocabulary("""
    total totals subtotal totale totaal totaux totales gesamt summe jumlah ድምር ጠቅላላ
    waliigala итого всего
""")
AVERAGE = vocabulary("average mean median média promedio moyenne change")
_WHOLE = vocabulary("all sum overall annual yearly national nationwide todos semua")


@lru_cache(maxsize=1 << 16)
def is_total(text: str) -> bool:
    """Whether a label stands for the sum of other rows or columns."""
    said = words(text)
    if not TOTAL.isdisjoint(said) or said[:2] == ["ida", "ama"]:  # Oromo's ida'ama
        return True
    return bool(said) and said[0] in _WHOLE and set(said[1:]) <= REGION | TIME


def is_all_groups(text: str) -> bool:
    """The same among groups, where it may also read "Both sexes" or "All ages"."""
    said = words(text)
    return is_total(text) or (bool(said) and said[0] in ("all", "both", "any", "persons"))
