"""What a column's header says that the column holds, in any letter case and in many languages."""

import functools
import re
import unicodedata

NAMED = 2  # the header is a word for the role: "Latitude (°)"
MENTIONED = 1  # the header has such a word among others: "store_lat"

_WORDS = {
    "lon": "lon long lng longitude longitud longitudine länge laenge längengrad laengengrad lengtegraad "
    "długość boylam долгота довгота 经度 經度 経度 경도",
    "lat": "lat latitude latitud latitudine breite breitengrad breedtegraad szerokość enlem широта "
    "纬度 緯度 위도",
    "x": "x xcoord xcoordinate coordx easting eastings east rechtswert ostwert este x坐标 x座標 x좌표",
    "y": "y ycoord ycoordinate coordy northing northings north hochwert nordwert norte y坐标 y座標 y좌표",
    "weight": "weight weights w demand demands population pop people residents inhabitants totpop gewicht "
    "nachfrage bedarf einwohner einwohnerzahl bevölkerung bevoelkerung poids demande habitants peso demanda "
    "población habitantes população popolazione abitanti domanda inwoners bevolking ludność waga popyt nüfus "
    "население населення вес спрос 人口 需求 权重 權重 需要 重み 인구 수요",
    "id": "id geoid fips code key identifier nodeid siteid nr no num number nummer numéro kennung código "
    "codice kod код номер 编号 編號 番号 コード 번호 코드",
    "counter": "objectid fid oid ogcfid index row",  # numbers that a program gave to the rows
    "name": "name names label title town city place village municipality ort stadt gemeinde bezeichnung nom "
    "ville commune nombre ciudad municipio nome cidade comune naam plaats nazwa miasto название имя город "
    "назва 名称 名稱 名前 城市 이름 명칭",
    "cost": "distance distances dist cost time traveltime duration length minutes mins min seconds hours km "
    "kilometers kilometres meters metres miles entfernung distanz fahrzeit zeit dauer minuten durée temps "
    "distancia distanza tiempo tempo afstand odległość czas расстояние время 距离 距離 时间 時間 거리 시간",
    "site": "site sites facility facilities candidate store depot station supply standort sitio instalación "
    "объект 设施 施設 시설",
    "customer": "customer customers client demand tract kunde cliente klient клиент 客户 需求点 顧客 고객",
    "end": "from to origin destination dest source target input i j von nach start ziel origen origem "
    "origine destino откуда куда 起点 终点 終点 출발 도착",  # either end of a trip
    "ratio": "density dichte densité densidad rank growth change percent pct share rate per 密度",
    "total": "total totals sum summe gesamt insgesamt totale totaal suma soma razem итого всего 合计 合計 "
    "总计 총계 합계",
}
ROLES = tuple(_WORDS)
_MEASURES = ("lon", "lat", "x", "y", "weight", "cost")
_ONLY_ALONE = {"w", "i", "j", "no", "num", "number", "min", "index"}  # not in "lon W" or "number of beds"
_IDEOGRAPHS_FROM = "\u1100"  # scripts from here on are written without spaces between words


def fold(text: str) -> str:
    """`text` without case, accents, spaces or punctuation."""
    return "".join(_words(text))


@functools.lru_cache(maxsize=4096)
def match(header: str, role: str) -> int:
    """`NAMED`, `MENTIONED` or zero."""
    if fold(re.sub(r"[(\[].*?[)\]]", "", header)) in _vocabulary(role):
        return NAMED
    # "population_density" and "demand_id" are not weights, and "name_x" is not a coordinate.
    rivals = {"id", "name", "ratio", "weight"} - {role} if role in _MEASURES else set()
    return MENTIONED if _mentions(header, role) and not any(_mentions(header, r) for r in rivals) else 0


def _mentions(header: str, role: str) -> bool:
    words, vocabulary = _words(header), _vocabulary(role) - _ONLY_ALONE
    unspaced = (word for word in vocabulary if word[-1] >= _IDEOGRAPHS_FROM)
    return not vocabulary.isdisjoint(words) or any(word in "".join(words) for word in unspaced)


@functools.cache
def _vocabulary(role: str) -> frozenset[str]:
    return frozenset(map(fold, _WORDS[role].split()))


def _words(text: str) -> list[str]:
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())
