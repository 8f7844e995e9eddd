"""What engineers write in headers and cells, in English and German, as `words` spells it."""

import re
from collections.abc import Set
from functools import lru_cache

from tolspec.tables.sheet import Value, shown
from tolspec.tables.stack.options import Role
from tolspec.tables.text import UNIT_HEADERS, any_of, words

COMPUTED = any_of(
    "bilateral calculated computed berechnet result results ergebnis contribution contributions "
    "contrib beitrag anteil share rss variance varianz squared square sq quadrat cumulative "
    "running kumuliert weighted gewichtet effective effect worst wc"
)
GEOMETRIC = any_of("geometric geometrical gd gdt bonus flatness runout formtoleranz lagetoleranz")
SIGNED_DEVIATION = any_of("deviation dev abmass abmasse grenzabmass abweichung es ei")
DEVIATION = SIGNED_DEVIATION | any_of("tolerance tolerances tol toleranz plus minus + - utol ltol")
LIMIT = any_of("limit limits usl lsl grenze grenzmass grenzwert size spec")
PLUS = any_of("+ plus positive positiv plustoleranz plustol")
MINUS = any_of("- minus neg negative negativ minustoleranz minustol")

BESIDE_THE_POINT = any_of(
    "source quelle cost price kosten preis weight gewicht date datum material supplier"
)
OTHER_MATTER = BESIDE_THE_POINT | any_of(
    "type typ art temp temperature temperatur measured actual ist istmass safety status cte"
)
_TOLERANCE = any_of(
    "tolerance tolerances tol tols toleranz toleranzen ± abmass abmasse grenzabmasse deviation "
    "deviations abweichung fit passung toleranzklasse tolerancia tolleranza"
)
_UPPER = any_of("upper up oben ober obere oberes oberer high hi utol otol es oa")
_LOWER = any_of("lower low lo down unten unter untere unteres unterer ltol ei ua")
MAX = any_of("max maximum maximal usl ul hoechstmass groesstmass maximalmass obergrenze ogw")
MIN = any_of("min minimum minimal lsl ll mindestmass kleinstmass minimalmass untergrenze ugw")
_ABBREVIATIONS = {"o": "oben", "u": "unten", "pos": "+"}
_NUMBERING = any_of("id no nr # number nummer pos position index ref symbol tag zeichen kuerzel")
# The better a word names the nominal, the earlier it stands.
NOMINAL_RANKS = (
    any_of("nominal nom nominale nennmass nennwert nominalmass sollmass sollwert soll basic nenn"),
    any_of(
        "size value length thickness distance height width target callout wert laenge dicke "
        "abstand hoehe breite groesse zeichnungsmass"
    ),
    any_of("dimension dimensions dim mass masse abmessung einzelmass"),
)
# The first role that shares a word with the header is its role.
_ROLES = (
    (
        Role.NOTE,
        any_of("note notes comment comments remark remarks bemerkung kommentar anmerkung"),
    ),
    (
        Role.DIRECTION,
        any_of(
            "direction dir sign polarity sense richtung vorzeichen wirkrichtung vz zaehlrichtung"
        ),
    ),
    (
        Role.SENSITIVITY,
        any_of(
            "sensitivity sens coefficient coeff coef multiplier factor faktor koeffizient "
            "empfindlichkeit sensitivitaet einflussfaktor linearitaetskoeffizient"
        ),
    ),
    (
        Role.COUNT,
        any_of(
            "count qty quantity pcs pieces instances occurrences anzahl anz menge stueck "
            "stueckzahl stk stck"
        ),
    ),
    (Role.CPK, any_of("cpk ppk")),
    (Role.CP, any_of("cp pp")),
    (Role.DISTRIBUTION, any_of("distribution dist distr verteilung verteilungsart")),
    (Role.SIGMA, any_of("sigma std stdev stddev sd standardabweichung stdabw")),
    (Role.FIXED, any_of("fixed fest bought purchased zukaufteil kaufteil")),
    (Role.SCREENED, any_of("screened sorted sortiert")),
    (Role.UNIT, UNIT_HEADERS),
    (Role.LABEL, any_of("description desc label beschreibung")),
    (Role.NAME, any_of("name bezeichnung benennung massbezeichnung")),
)
_HOW_MANY = re.compile(
    r"(?:no|nr|num|number|#) (?:off?|req|req d|reqd|required|used|per \w+|of (?:parts|items))|off"
)
_MEAN = any_of("mean average avg mittelwert mittenmass mid middle midpoint")
_THINGS = any_of(
    "part parts component item feature contributor element parameter characteristic variable "
    "teil bauteil einzelteil komponente merkmal glied kettenglied"
)


def is_computed(header: str) -> bool:
    found = set(words(header))
    is_product = re.search(r"²|\^ ?2|\w ?[×·*] ?\w|\w x \w", header) is not None
    is_share = "%" in found and (not found & _TOLERANCE or bool(found & {"of", "total"}))
    return is_product or is_share or bool(found & COMPUTED)


@lru_cache(maxsize=4096)
def role_of(header: str) -> Role | None:
    """The role that a header's words suggest; the cells below it may yet overrule that."""
    found = set(words(header))
    if len(found) > 7 or is_computed(header) or found & OTHER_MATTER:
        return None
    if "sigma" in found and (found & _TOLERANCE or found & set("23456")):
        return Role.TOLERANCE if "3" in found and found & _TOLERANCE else None
    if "sigma" in found and found & {"level", "niveau", "n", "#", "no", "number"}:
        return Role.SIGMA_LEVEL
    if "standard" in found and found & {"deviation", "dev"}:
        return Role.SIGMA
    if "factor" in found and found - {"factor", "faktor", "sensitivity", "scale", "influence"}:
        return None
    if _HOW_MANY.fullmatch(" ".join(words(header))):
        return Role.COUNT
    for role, names in _ROLES:
        if found & names and not (role == Role.DIRECTION and found & NOMINAL_RANKS[0]):
            return role
    return _size_role(found) or (Role.NAME if found & _THINGS else None)


def _size_role(found: set[str]) -> Role | None:
    if found & _TOLERANCE:  # "o. Abmaß" and "Pos. tol." abbreviate what is no hint on its own.
        found = {_ABBREVIATIONS.get(word, word) for word in found}
    elif found & {"pos", "positive", "positiv"} and found & MINUS:
        return Role.DIRECTION
    elif not found <= PLUS | NOMINAL_RANKS[1] | NOMINAL_RANKS[2]:
        found = found - {"positive", "positiv"}  # As in "Vector (right is positive)".
    is_high, is_low = found & (_UPPER | PLUS | MAX), found & (_LOWER | MINUS | MIN)
    if found & (MAX | MIN | _UPPER | _LOWER):  # A dash beside these is only punctuation.
        is_high, is_low = found & (_UPPER | MAX), found & (_LOWER | MIN)
    elif found & _THINGS or (found & NOMINAL_RANKS[0] and not found & _TOLERANCE):
        is_high = is_low = set()
    if bool(is_high) != bool(is_low):
        if found & (MAX | MIN | LIMIT) and not found & (DEVIATION - {"-"}):
            return Role.MAX if is_high else Role.MIN
        return Role.UPPER if is_high else Role.LOWER
    if found & {"toleranzbreite", "gesamttoleranz"}:
        return Role.BAND
    if found & _TOLERANCE and not found & (NOMINAL_RANKS[0] | NOMINAL_RANKS[2]):
        is_band = found & {"total", "band", "range", "width", "zone"} and not found & {"±", "half"}
        return Role.BAND if is_band else Role.TOLERANCE
    if found & _NUMBERING:
        return Role.ID
    if found & _MEAN:
        return Role.MEAN
    return Role.NOMINAL if any(found & names for names in NOMINAL_RANKS) else None


_DIRECTIONS = {
    "sign": (
        "+ p pos positive positiv plus add adds added adding additive addieren increase increases "
        "increasing inc opens vergroessernd forward fwd vor ➕ ⊕",
        "- n neg negative negativ minus sub subtract subtracts subtracted subtracting subtractive "
        "subtrahieren abziehen decrease decreases decreasing dec closes verkleinernd backward "
        "back reverse zurueck ➖ ⊖",
    ),
    "left and right": (
        "right r rechts → ⇒ ➡ ► ▶ ⟶ ⇨ > -> --> =>",
        "left l links ← ⇐ ⬅ ◄ ◀ ⟵ ⇦ < <- <-- <=",
    ),
    "up and down": (
        "up u upward upwards oben auf hoch ↑ ⇑ ⬆ ▲ ⇧",
        "down d downward downwards unten ab runter ↓ ⇓ ⬇ ▼ ⇩",
    ),
}
_DIRECTION_OF = {
    word: (sign, axis)
    for axis, lists in _DIRECTIONS.items()
    for sign, spellings in zip((1, -1), lists, strict=True)
    for word in spellings.split()
}


SUBTRACTING = re.compile(
    r"(?i)subtra|deduct|abzieh|abgezogen|\bminus\b|negativ|\([-−]\)$|= ?\w[\w +]* ?[-−] ?\w"
)
_SIGN = "[-+‐‑‒–—−－＋➕➖⊕⊖←-⇿▲-◄➡⬅-⬇]"
SIGN_IN_NAME = re.compile(
    rf"(?i)^[(\[]?{_SIGN}|{_SIGN}[)\]]?$|^(?:less|plus|ohne|weniger|abz(?:gl|üglich))\b"
    r"|\((?:less|neg)\.?\)|\b(?:closes|reduces|decreases|verkleinert)\b"
)


@lru_cache(maxsize=256)
def direction_of(cell: Value) -> tuple[int, str] | None:
    """The sign that a cell spells, and on which axis. It may say so twice: "Positive (+)"."""
    text = re.sub("[‐‑‒–—−－]", "-", shown(cell)).strip("'\ufe0f").replace("＋", "+")
    if text in _DIRECTION_OF:
        return _DIRECTION_OF[text]
    spelled = [*words(text), *re.findall("[←-⇿▲-◄➡⬅-⬇]", text)]
    known = [_DIRECTION_OF.get(w) for w in spelled if w not in ("ve", "nach", "x", "y", "z")]
    senses = [sense for sense in known if sense]
    if len(senses) == len(known) and len({sign for sign, _ in senses}) == 1:
        return senses[0]
    return None


YES = any_of("yes y true x 1 ja j wahr ✓ ✔ fixed screened")
NO = any_of("no n false 0 nein falsch variable")
DISTRIBUTIONS = {
    "normal": any_of("normal n norm gauss gaussian normalverteilung normalverteilt nv"),
    "uniform": any_of(
        "uniform u rectangular rect flat gleich gleichverteilung gleichverteilt rechteck "
        "rechteckverteilung"
    ),
    "triangular": any_of("triangular triangle tri t dreieck dreiecksverteilung dreieckverteilung"),
    "lognormal": any_of("lognormal lognormalverteilung"),
    "rayleigh": any_of("rayleigh"),
}

REQUIRED = any_of(
    "requirement required anforderung allowed allowable permitted permissible acceptable desired "
    "zulaessig zulaessiges erlaubt gefordert gefordertes forderung vorgabe"
)
TARGET = any_of(
    "target limit limits spec specified specification goal soll sollmass sollwert sollspiel ziel "
    "usl lsl"
)
STATISTICAL = any_of("rss mrss statistical statistisch statistische")
WORST_CASE = any_of("worst wc arithmetisch arithmetische arithmetic")
SUM = any_of(
    "total totals sum summe gesamt gesamtsumme result results ergebnis resultant resulting "
    "schliessmass schlussmass gesamttoleranz totale totaux somme resultat suma soma somma "
    "resultado risultato totaal totalt summa razem celkem toplam oesszesen yhteensae"
)
SUBTOTAL = any_of("subtotal zwischensumme sub")
TOTAL = SUM | REQUIRED | STATISTICAL | WORST_CASE | (SUBTOTAL - {"sub"}) | {"closing"}
_EXTREME_GAP = any_of("groesstspiel hoechstspiel kleinstspiel mindestspiel")
GAP = _EXTREME_GAP | any_of(
    "gap clearance play endplay interference spalt spaltmass luftspalt spiel axialspiel "
    "radialspiel sollspiel luft axialluft jeu gioco juego holgura folga speling"
)
VARIANT = any_of("variant variante alternative alternativ option version scenario szenario")
OVERALL = any_of("overall gesamtlaenge gesamthoehe gesamtmass assembly stack stackup")
EXTENT = any_of("length height width thickness depth laenge hoehe breite dicke") | OVERALL
INDEX = any_of("cp cpk ppm yield")
MIDDLE = any_of("mean average nominal nennmass mid middle")
EXTREME = MAX | MIN | _EXTREME_GAP
SPREAD = _TOLERANCE | any_of("gesamttoleranz variation range")
STATISTIC = INDEX | MIDDLE | TARGET | EXTREME | {"sigma"}
RESULT = TOTAL | GAP | OVERALL | STATISTIC
NO_RESULT = (REQUIRED | TARGET | INDEX | OTHER_MATTER | SUBTOTAL) - {"actual", "ist"} | any_of(
    "% margin factor level rev page count number qty"
)
"""A figure with one of these in its caption is not what the stack's rows add up to."""
FILLER = (SPREAD - TOTAL) | any_of(
    "case of the up upper lower dimension dimensions dim value mm in inch axial end equivalent "
    "root square squares grand net calculated analysis sub standard std dev all parts - + % "
    "positive negative plus minus nominals"
)


def names_a_result(found: Set[str]) -> bool:
    """True of the words of "Gap" and "Total length", but not of "Gap spacer"."""
    return bool(found & RESULT) and found <= RESULT | EXTENT | FILLER
