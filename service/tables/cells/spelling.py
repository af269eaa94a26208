"""How people spell numbers, dates and missing values. The patterns match shapes, in which every digit is a 0."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from service.timeaxis.shapes import Texts

LONGEST_CELL = 80  # Of a number or a date
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "(null)", "none", "nil", "missing", "<na>", "\\n"}
    | {"-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "...", "\N{HORIZONTAL ELLIPSIS}", "?", ":", "k.a."}
    | {"nd", "n.d.", "***", "****", "*****", "#missing", "n/d", "n/r", "n.v.", "s/d", "(na)", "(n/a)"}
    | {"unavailable", "not available", "no data", "nodata", "undefined", "suppressed", "withheld", "not reported"}
    | {"unknown", "n/e"}
    | {"#n/a", "#na", "#n/a n/a", "#nv", "#n/d", "#div/0!", "#value!", "#wert!", "#ref!", "#num!", "#name?", "#null!"}
)
# Among numbers these are missing too, though elsewhere they are names or units: the weather services' M and MM,
# the reasons of river gauges, the bracketed letters of statistical offices, and Eurostat's colon with a flag.
MISSING_AMONG_NUMBERS = re.compile(
    r"M|MM|NM|NR|W|X|np|Ice|Eqp|Ssn|Bkw|Dis|Rat|Mnt|Fld|[(\[][A-Za-z]{1,2}[)\]]|: ?@?[A-Za-z]{1,3}|\*+|-+|/+"
)
TRACE = ("T", "Tr", "tr", "Trace", "trace")  # Of rain: too little to measure
TOTAL = re.compile(
    r"(?:grand |sub)?(?:totals?|totale|totaal|totalt|sum|summe|summa|gesamt\w*|insgesamt|i alt|razem|итого|合計|合计"
    r"|overall|all (?:dates|days|time|periods)|average|mean|mittel(?:wert)?|moyenne)\b",
    re.IGNORECASE,
)
# What follows a year or a date that is provisional, estimated or has a footnote
TIME_MARK = re.compile(
    r" *(?:[*#†‡¹²³⁴]+|\(\w{1,12}\.?\)|\[[^\]]{1,20}\]|(?<=[\d ])[pPeErRfF]|(?<= )(?:\d[/)]|(?i:prov|prel|est)\w*\.?))$"
)

# Not Unicode's compatibility form, which would turn a footnote mark or a power into one more digit.
_PLAIN = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **{zero + digit: 48 + digit for zero in (0x660, 0x6F0, 0x966) for digit in range(10)},
    **dict.fromkeys((0xA0, 0x2007, 0x2009, 0x202F, 0x3000), ord(" ")),
    **dict.fromkeys((0x2010, 0x2011, 0x2012, 0x2013, 0x2212), ord("-")),
    0x2019: ord("'"),
}


def plain(text: str) -> str:
    """Typographic and full-width signs, spaces and digits as ASCII."""
    return text if text.isascii() else text.translate(_PLAIN)


def all_plain(cells: Sequence[str]) -> Sequence[str]:
    packed_ascii = isinstance(cells, Texts) and cells.buffer.isascii()
    return cells if packed_ascii or all(map(str.isascii, cells)) else [plain(cell) for cell in cells]


_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪₫฿￥]|kr\.?|Rs\.?|Fr\.|zł|Kč|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|DKK|SEK|NOK|PLN|BRL)"
)
NUMBER = re.compile(
    rf"""(?P<bound>[<>]=?\ ?|[≤≥]\ ?)?(?P<open>\()?(?P<sign>[-+])?\ ?
    (?:(?P<currency>{_CURRENCY})\ *(?P<late_open>\()?(?P<late_sign>[-+])?)?
    (?P<digits>(?:0+|0{{1,3}}(?P<group>[.,'\ ])(?:000?(?P=group))*000)(?:(?!(?P=group))[.,]0*)?|[.,]0+)
    (?P<exponent>[eE][-+]?0+)?(?P<trailing_sign>-(?![^\W\d]))?
    (?:\ ?(?:(?P<late_currency>{_CURRENCY})|(?P<unit>%|‰|(?:Tsd|Mio|Mrd)\.
    |°?[^\W\d_¹²³¼½¾]{{1,8}}(?:/[^\W\d_]{{1,3}})?[²³]?|°)))?
    (?(open)\)|(?(late_open)\)))
    (?P<flag>\ ?(?:[*\#†‡]{{1,3}}|\([A-Za-z]{{1,4}}\.?\)|\[[A-Za-z][\w\ ,]{{0,11}}\]))?""",
    re.VERBOSE,
)

_ACCOUNTING_ZERO = re.compile(rf"{_CURRENCY} *-|- *{_CURRENCY}")


def dash_as_zero(cell: str) -> str:
    """A spreadsheet's accounting format shows zero as a dash beside the currency."""
    return cell.replace("-", "0") if _ACCOUNTING_ZERO.fullmatch(cell) else cell


_CLOCK = rb"""(?P<hour>00?)(?::(?P<minute>00)(?::(?P<second>00)(?:(?:[.,]|:(?=000))(?P<fraction>0{1,9}))?)?
    |(?=\ ?[ap]\.?m)|(?<=-00T00))(?:\ uhr)?
    (?:\ ?(?P<half>[ap])\.?m\.?)?
    (?:\ ?(?P<utc>z|utc|gmt))?(?:\ ?(?P<sign>[+-])(?P<offset_hour>00?)(?::?(?P<offset_minute>00))?)?(?:\ utc)?
    (?(sign)(?:\ \([a-z ]+\)|\ (?-i:[A-Z]{2,4}T))?
    |(?(utc)|(?:\ \(?(?P<zone>(?-i:[A-Z]{1,4}T|MES?Z|MSK))\)?)?))"""
CLOCK = re.compile(_CLOCK, re.VERBOSE | re.IGNORECASE)
_ENDING_CLOCK = re.compile(
    rb"(?:,?\ +(?:at\ |-\ )?|(?<=0)[T_]|(?<=0000):)" + _CLOCK + rb"(?=(?:\ 0000)?$)", re.VERBOSE | re.IGNORECASE
)
# From one date to another: it is read as its start.
_PERIOD = re.compile(rb"((.{10,}?)(?: \([A-Z]{3,4}\))?)(?:/| - | to )\2(?: \([A-Z]{3,4}\))?")
_COMPACT = re.compile(
    rb"""0{8}T(?P<hour>00)(?P<minute>00)(?P<second>00)?(?:\.(?P<fraction>0{1,9}))?(?P<half>)(?P<zone>)
    (?:(?P<utc>Z)|(?P<sign>[+-])(?P<offset_hour>00)(?P<offset_minute>00)?)?""",
    re.VERBOSE,
)

_MONTH_NAMES = (
    "january januar jänner jän janvier janv enero ene gennaio gen januari janeiro styczeń leden tammikuu январь",
    "february februar février févr fév febrero febbraio februari fevereiro fev luty únor helmikuu февраль",
    "march märz mär mrz mars marzo maart mrt março marts marzec březen maaliskuu март",
    "april avril avr abril abr aprile kwiecień duben huhtikuu апрель",
    "may mai mayo maggio mag mei maio maj květen toukokuu май",
    "june juni juin junio giugno giu junho czerwiec červen kesäkuu июнь",
    "july juli juillet juil julio luglio lug julho lipiec červenec heinäkuu июль",
    "august août agosto ago augustus augusti sierpień srpen elokuu август",
    "september sept septembre septiembre settembre set setembro wrzesień září syyskuu сентябрь",
    "october oktober okt octobre octubre ottobre ott outubro out październik říjen lokakuu октябрь",
    "november novembre noviembre novembro listopad marraskuu ноябрь",
    "december dezember dez décembre déc diciembre dic dicembre dezembro desember grudzień prosinec joulukuu декабрь",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in [names[:3], *names.split()]}
_WEEKDAY_NAMES = ("monday", "tuesday tues", "wednesday", "thursday thur thurs", "friday", "saturday", "sunday")
WEEKDAYS = {name: day for day, names in enumerate(_WEEKDAY_NAMES) for name in [names[:3], *names.split()]}
_FILLERS = set(WEEKDAYS)
_FILLERS |= {"mo", "di", "mi", "do", "fr", "sa", "so", "st", "nd", "rd", "th", "of", "de", "er", *"年月日년월일"}
_TOKEN = re.compile(rb"0+|[A-Za-z\x80-\xff]+")

_LETTERS = {"0000": "Y", "00": "n", "0": "n", "m": "m", "mm": "m", "w": "w", "kw": "w"}
_LETTERS |= dict.fromkeys(("q", "k", "kv", "t", "qtr", "quarter"), "q")
# The order of a date's parts: Y is four digits, n one or two, and M a month's name. m, q and w are those letters.
_ORDERS = {
    "Ynn": ("year", "month", "day"),
    "nnY": ("first", "second", "year"),
    "nnn": ("first", "second", "year"),
    "Yn": ("year", "month"),
    "nY": ("month", "year"),
    "YMn": ("year", "", "day"),
    "nMY": ("day", "", "year"),
    "nMn": ("day", "", "year"),
    "MnY": ("", "day", "year"),
    "Mnn": ("", "day", "year"),
    "MY": ("", "year"),
    "YM": ("year", ""),
    "Mn": ("", "year"),
    "Ymn": ("year", "", "month"),
    "Yqn": ("year", "", "quarter"),
    "qnY": ("", "quarter", "year"),
    "qnn": ("", "quarter", "year"),
    "nqY": ("quarter", "", "year"),
    "Ywn": ("year", "", "week"),
    "wnY": ("", "week", "year"),
    "Ywnn": ("year", "", "week", "weekday"),
}


@dataclass(frozen=True)
class DateLayout:
    """Where the parts of a date stand in its shape. `first` and `second` are a day and a month, in either order."""

    spans: dict[str, tuple[int, int]]
    month: int | None
    clock: re.Match[bytes] | None
    dotted: bool

    @property
    def short_year(self) -> bool:
        return self.spans["year"][1] - self.spans["year"][0] == 2


@functools.lru_cache(maxsize=4096)
def date_layout(shape: bytes) -> DateLayout | None:
    if len(shape) > LONGEST_CELL:
        return None
    if period := _PERIOD.fullmatch(shape):
        return date_layout(period[1])
    if compact := _COMPACT.fullmatch(shape):
        return DateLayout({"year": (0, 4), "month": (4, 6), "day": (6, 8)}, None, compact, False)
    clock = _ENDING_CLOCK.search(shape)
    # Unix writes the year after the clock.
    date = (shape[: clock.start()].ljust(clock.end()) + shape[clock.end() :]).rstrip() if clock else shape
    if re.fullmatch(rb"0+[.,]0+", date) or _TOKEN.sub(b"", date).strip(b" -/.,'") or date.startswith(b"-"):
        return None
    order, spans, month = "", [], None
    for token in _TOKEN.finditer(date):
        word = token[0].decode(errors="replace").lower()
        if word not in _FILLERS:
            month = MONTHS.get(word, month)
            order += "M" if word in MONTHS else _LETTERS.get(word, "?")
            spans.append(token.span())
    if b"," in date and month is None:
        return None
    parts = {name: span for name, span in zip(_ORDERS.get(order, ()), spans, strict=False) if name}
    if not parts or parts["year"][1] - parts["year"][0] == 1 or (clock and not {"day", "first"} & set(parts)):
        return None
    return DateLayout(parts, month, clock, b"." in date)
