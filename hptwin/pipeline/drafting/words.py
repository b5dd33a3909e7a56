"""What a column's name says, in English, the Nordic languages, German, Dutch, Finnish and French."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache

from hptwin.plant.data.zones import ZONE_CODES

#: Stems, which may be joined into one word as in "udetemperatur".
_STEMS = {
    "heat": "heat heating thermal dh varme vaerme fjernvarme värme fjärrvärme wärme waerme fernwärme heiz "
    "warmte stadswarmte lämpö lämmön kaukolämpö kaukolämmön chaleur chauffage ciepło ciepła teplo tepla "
    "calor calore termica",
    "cool": "cool cooling cold chilled chw køl køle køling fjernkøling kjøling kulde kyla kyl fjärrkyla "
    "kälte kaelte kühl kühlung koude koeling jäähdytys kaukokylmä froid chłód frio",
    "demand": "demand load consumption delivered network net behov last belastning forbrug forbruk leveret "
    "levering levert abværk nät förbrukning leverans bedarf verbrauch netz abgabe lastgang einspeisung "
    "vraag verbruik kuorma kulutus tarve demande consommation charge réseau zapotrzebowanie demanda",
    "made": "production produced output generation produktion produksjon produceret erzeugung productie "
    "tuotanto",
    "power": "power effekt leistung vermogen teho puissance moc potencia energy energi energie energia "
    "mængde menge meter måler mätare zähler register",
    "electric": "el elec electric electrical electricity elektrisch elektrische strøm ström strom stroom "
    "sähkö sähkön électricité compressor kompressor verdichter grid",
    "price": "price pris preis prijs hinta prix precio prezzo cena spot elspot dayahead börsen pörssi",
    "other price": "gas gaz oil olie olje olja öl flis chips pellet halm straw fuel brændsel coal co2 eua "
    "imbalance ubalance afrr mfrr fcr reserve capacity regulating balancing activation intraday up down "
    "tariff tarif afgift tax vat moms mva mwst incl inkl cost sys system",
    "temperature": "temperature temp temperatur temperatuur temperatura lämpötila t tt teplota",
    "air": "air outdoor outside ambient amb oat drybulb weather ude udendørs ute utomhus utetemp luft "
    "außen aussen buiten lucht ulko ilma extérieur extérieure exterior zewnętrzna",
    "not air": "water vand vann vatten wasser sea hav soil ground jord boden dew dewpoint dug taupunkt wet "
    "wetbulb room indoor inside inde inne rum raum apparent ref setpoint soll",
    "humidity": "humidity rh rf fugt fugtighed fuktighet feuchte feuchtigkeit vochtigheid kosteus humidité",
    "wind": "wind vind tuuli tuulen vent",
    "sun": "sun solar sol sonne zon "
    "radiation irradiance ghi shortwave stråling indstråling strålning strahlung straling säteily",
    "supply": "supply sup forward frem fremløb tur framledning tillopp vorlauf vl aanvoer meno départ",
    "return": "return ret retur returløb returledning rücklauf ruecklauf rl retour paluu",
    "flow": "flow flöde vandmængde durchfluss volumenstrom debiet virtaus débit volume volumen",
    "pressure": "pressure tryk trykk tryck druck druk paine pression",
    "heat pump": "heatpump hp varmepumpe vp värmepump wärmepumpe waermepumpe wp warmtepomp lämpöpumppu pac",
    "chiller": "chiller kølemaskine kylmaskin kältemaschine koelmachine",
    "other unit": "boiler kedel kjel panna kessel ketel kattila chaudière chp bhkw kraftvarme engine motor "
    "turbine pv tank store storage akku akkumulering speicher buffer lager pump pumpe loss tab "
    "förlust verlust waste overskud",
    "source": "source evaporator evap brine kilde fordamper förångare källa quelle verdampfer sole bron "
    "verdamper",
    "sink": "sink condenser cond kondensator kondensor senke verflüssiger condensor",
    "in": "in inlet entering ind inn indløb ein eintritt",
    "out": "out outlet leaving ud ut udløb aus austritt uit",
    "forecast": "forecast predicted plan planned prognose prognos vorhersage voorspelling ennuste prévision",
    "extreme": "min max minimum maximum peak gust direction dir retning richtung",
    "": "c s w "
    "value valuey val værdi verdi värde wert waarde arvo valeur column total totalt sum samlet ialt "
    "gesamt mean avg average middel medel mittel hourly hour time timme stunde actual measured observed "
    "målt per pr of the de du i district plant relative relativ speed hastighed hastighet geschwindigkeit "
    "nopeus global m h deg degc celsius pct procent percent eur euro dkk sek nok gbp chf pln czk usd kr "
    "øre öre ct cent kw mw kwh mwh gj",
}
_LETTERS = str.maketrans({"æ": "ae", "ø": "o", "ł": "l"})
#: Names that are written as two words or as one.
_PAIRS = re.compile(r"(heat|day|dry|wet|\bab|\bi)[\W_]+(pump|ahead|bulb|vaerk|alt)")
_ZONES = {name.lower().removesuffix("-lu"): name for name in ZONE_CODES}


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return "".join(letter for letter in text if not unicodedata.combining(letter))


def key_for(text: str) -> str:
    """A name that needs no quotes in a plant file: "Målinger værk" gives "malinger_vaerk"."""
    return re.sub(r"[\W_]+", "_", _plain(text), flags=re.ASCII).strip("_")


_MEANINGS = {_plain(stem): meaning for meaning, stems in _STEMS.items() for stem in stems.split()}
_LONGEST_FIRST = sorted(_MEANINGS, key=len, reverse=True)


@dataclass(frozen=True)
class Words:
    #: Each with the stem that has it.
    meanings: dict[str, str]
    #: Words that could change what the rest means.
    unknown: tuple[str, ...]
    #: A bidding zone that it names.
    zone: str | None
    #: A heat pump or chiller that it names, such as "hp2".
    machine: str | None
    #: A unit that ends a joined word, as in "HeatMW".
    unit: str | None

    def say(self, *meanings: str) -> bool:
        return not self.meanings.keys().isdisjoint(meanings)


def words_of(name: str) -> Words:
    text = _PAIRS.sub(r"\1\2", _plain(name).replace("_", " ")).replace("co2", "eua")
    meanings, unknown, zone, machine, unit = dict[str, str](), [], None, None, None
    for word, number in re.findall(r"([^\W\d]+) ?(\d*)", text):
        stems = _split(word) if len(word) <= 60 else None
        if word + number in _ZONES:
            zone = _ZONES[word + number]
        elif stems is None:
            unknown.append(word)
        # In a word that is not all known, a short stem is as likely chance.
        for stem in stems or [stem for stem in _LONGEST_FIRST if len(stem) > 4 and stem in word][:1]:
            meanings[_MEANINGS[stem]] = stem
            if _MEANINGS[stem] in ("heat pump", "chiller"):
                machine = stem + number
            unit = stem if stem in ("kw", "mw", "kwh", "mwh", "gj") else unit
    if {"flow", "temperature"} <= meanings.keys():  # in Britain and on heat meters, that is the supply
        meanings["return" if "return" in meanings else "supply"] = meanings.pop("flow")
    meanings.pop("", None)
    return Words(meanings, tuple(unknown), zone, machine, unit)


@cache
def _split(word: str, whole: bool = True) -> tuple[str, ...] | None:
    """The stems in a word, less the letters that join or end them. None if some of it is unknown."""
    if not word or whole and word in _MEANINGS:
        return (word,) if word else ()
    for stem in _LONGEST_FIRST:
        if word.startswith(stem) and (len(stem) > 2 or stem in ("el", "kw", "mw", "gj", "hp", "vp", "wp")):
            for joint in ("", "s", "e", "n", "en", "er", "et") if len(stem) > 2 else ("",):
                rest = word[len(stem) :]
                if rest.startswith(joint) and (more := _split(rest[len(joint) :], False)) is not None:
                    return (stem, *more)
    return None
