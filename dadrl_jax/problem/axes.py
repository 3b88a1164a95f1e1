"""Which axis a column's header names, in any letter case and in many languages."""

import functools
import re
import unicodedata

NAMED = 2  # the header is one of the words: "Latitude (°)"
MENTIONED = 1  # the header has such a word among others: "store_lat"

AXIS_WORDS = {
    "lon": "lon long lng longitude longitud longitudine länge laenge längengrad laengengrad lengtegraad "
    "długość boylam долгота довгота 经度 經度 経度 경도 intptlon intptlong centlon centlong londd longdd "
    "lond longd londeg longdeg",
    "lat": "lat latitude latitud latitudine breite breitengrad breedtegraad szerokość enlem широта "
    "纬度 緯度 위도 intptlat centlat latdd latd latdeg",
    "x": "x xcoord xcoor xcoordinate coordx easting eastings east rechtswert ostwert este x坐标 x座標 x좌표",
    "y": "y ycoord ycoor ycoordinate coordy northing northings north hochwert nordwert norte "
    "y坐标 y座標 y좌표",
}
_IDEOGRAPHS_FROM = "\u1100"  # scripts from here on are written without spaces between words


def names_axis(header: str, axis: str) -> bool:
    """Whether `header` is or holds a word for "lon", "lat", "x" or "y"."""
    return is_one_of(header, AXIS_WORDS[axis]) or mentions(header, AXIS_WORDS[axis])


def is_one_of(header: str, words: str) -> bool:
    """Whether `header`, less any remark in brackets, is one of the blank-separated `words`."""
    return fold(re.sub(r"[(\[].*?[)\]]", "", header)) in _folded(words)


def mentions(header: str, words: str) -> bool:
    """Whether one of the blank-separated `words` stands in `header`."""
    if not _folded(words).isdisjoint(split_words(header)):
        return True
    folded = fold(header)
    return not folded.isascii() and any(w[-1] >= _IDEOGRAPHS_FROM and w in folded for w in _folded(words))


def fold(text: str) -> str:
    """`text` without case, accents, spaces or punctuation."""
    return "".join(split_words(text))


@functools.lru_cache(maxsize=16_384)
def split_words(text: str) -> tuple[str, ...]:
    """The words and numbers of a header in lower case: 'OriginID_2' gives origin, id and 2."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


@functools.cache
def _folded(words: str) -> frozenset[str]:
    return frozenset(map(fold, words.split()))
