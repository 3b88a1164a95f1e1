"""What a column's header says that the column holds, in any letter case and in many languages."""

import functools
import re

from dadrl_jax.problem.axes import AXIS_WORDS, MENTIONED, NAMED, is_one_of, mentions

_WORDS = AXIS_WORDS | {
    "weight": "weight weights demand demands population pop people residents inhabitants totpop gewicht "
    "nachfrage bedarf einwohner einwohnerzahl bevölkerung bevoelkerung poids demande habitants peso demanda "
    "población habitantes população popolazione abitanti domanda inwoners bevolking ludność waga popyt nüfus "
    "население населення вес спрос 人口 需求 权重 權重 需要 重み 인구 수요",
    # Counts that may well be the weights, but are never taken for them unasked.
    "quantity": "calls incidents visits patients cases households dwellings jobs employees students pupils "
    "children elderly persons beds capacity count volume orders sales income value score priority risk age "
    "schools trips callouts",
    # Numbers that count nobody.
    "trait": "elevation altitude height elev alt year rank reach radius accuracy price rent fee phone",
    # Beside the weights, these may scale them.
    "factor": "factor multiplier mult scale fraction weight weighting overlap afact",
    "headcount": "count persons tot",
    "id": "id geoid fips code key identifier nodeid siteid nr nummer numéro kennung código "
    "codice kod код номер 编号 編號 番号 コード 번호 코드",
    "counter": "objectid fid oid ogcfid row",  # numbers that a program gave to the rows
    "serial": "gid rowid uid ref unnamed seq zip zipcode postcode",  # no measures, and never taken for ids
    "name": "name names label title town city place village municipality ort stadt gemeinde bezeichnung nom "
    "ville commune nombre ciudad municipio nome cidade comune naam plaats nazwa miasto название имя город "
    "назва 名称 名稱 名前 城市 이름 명칭",
    "time": "time traveltime duration durations minutes mins seconds hours fahrzeit zeit dauer minuten durée "
    "temps tiempo tempo czas время 时间 時間 시간",
    "length": "distance distances dist length km kilometers kilometres meters metres miles entfernung "
    "distanz distancia distanza afstand odległość расстояние 距离 距離 거리",
    "clock": "departure depart departs arrival arrive arrives start end timestamp",  # a time of day
    "period": "year yr date period month quarter scenario jahr année año ano anno rok год 年份 年度 연도",
    "site": "site sites facility facilities candidate store depot station supply standort sitio instalación "
    "объект 设施 施設 시설",
    "customer": "customer customers client demand tract incident kunde cliente klient клиент "
    "客户 需求点 顧客 고객",
    "origin": "from origin orig source input infid start von origen origem origine откуда 起点 출발",
    "destination": "to destination dest target near end nach ziel destino куда 终点 終点 도착",
    "ratio": "density dens den popden popdens dichte densité densidad densidade rank growth change "
    "percent pct share rate ratio per log moe margin 密度",
    "density": "density densities dens den popden popdens pd dichte densité densidad densidade 密度",
    "percent": "percent percentage pct perc share proportion",
    "shape": "shape area perimeter aland awater sqkm sqmi",  # what a GIS measures of a feature's own outline
    "position": "wkt geometry geom coordinates coords location position point latlon latlng latlong lonlat",
    "status": "status error errors success reachable unreachable routed failed",
    "standing": "status existing exists active inactive closed operational operating planned proposed "
    "closure enabled disabled disused abandoned decommissioned demolished retired deleted duplicate staffed "
    "available suitable eligible feasible viable candidate required mandatory include included exclude "
    "excluded selected ignore ignored skip omit suppressed allowed blocked buildable feasibility lifecycle "
    "sumlev statut situação zustand aktiv статус 状态 状態 상태",
    "minutes": "m mm min mins minute minutes minuten minutos latm lonm longm latmin lonmin longmin",  # of arc
    "seconds": "s ss sec secs second seconds sekunden segundos lats lons longs latsec lonsec longsec",
    "hemisphere": "hemisphere hemi hem ns ew",
    "measure": "",  # what a row's number counts, and in what unit
    "amenity": "has wheelchair parking toilets wifi helipad fee",  # a yes or no that is about something else
    "event": "hazard hazards event events scenario storm flood hurricane cyclone earthquake quake",
    "peril": "hazard flood flooded flooding inundated wet submerged river coastal surge tsunami storm fire "
    "wildfire slide landslide quake earthquake exposed affected hit damaged lost risk",
    "safe": "safe dry protected not no non outside free proof",
    "grade": "zone class category level risk severity",
    "gone": "closed closure inactive disused abandoned decommissioned demolished retired deleted "
    "duplicate excluded exclude ignore ignored skip omit drop suppressed blocked test",
    "sort": "type kind",
    "ending": "end until expiry",  # with gaps, the day on which a row stopped counting
    "district": "district ward zone region county precinct bairro neighbourhood neighborhood borough",
    "chance": "chance probability prob likelihood aep exceedance",
    "exceedance": "aep exceedance",
    "annual": "annual yearly",
    "total": "total totals subtotal sum summe gesamt insgesamt totale totaal suma soma razem итого всего "
    "合计 合計 总计 총계 합계",
}
_WORDS["cost"] = f"cost impedance {_WORDS['time']} {_WORDS['length']}"
# These count only as a whole header: not in "lon W" or "number of beds".
_ONLY_ALONE = {
    "weight": "w",
    "chance": "p",
    "id": "no num number",
    "counter": "index",
    "cost": "min",
    "standing": "open isopen current built use inuse inservice valid validto validuntil keep barred hardened "
    "fixed adminlevel issite istest drop",
    "measure": "unit units uom measure indicator variable currency level geolevel",
    "origin": "i or src",
    "destination": "j de dst",
}
# "population_density" and "demand_id" are not weights, "name_x" is no coordinate, "Shape_Length" no cost,
# and "active_cases" no status.
_LABELS = ("id", "name", "ratio")
_RIVALS: dict[str, tuple[str, ...]] = dict.fromkeys(AXIS_WORDS, (*_LABELS, "weight")) | {
    "weight": (*_LABELS, "counter"),
    "cost": (*_LABELS, "counter", "weight", "shape"),
    "standing": (*_LABELS, "weight", "quantity", "cost"),
    "peril": ("safe",),
    "event": ("grade", "sort"),
}

TOTAL = re.compile(
    rf"\b(?:{'|'.join(_WORDS['total'].split())})\b", re.I
)  # quick enough for every row's label
# As in "people/ha" or "pop_km2", and not in "area_km2" or the name of a grid of "1km".
_PER_AREA = re.compile(
    r"(per|/)[ _]*(sq|km|ha|mi|acre|m[2²])|(pop|people|persons)[ _]*(sq|km[2²]|ha\b)", re.I
)
TOPICS = tuple(_WORDS)
AXES = tuple(AXIS_WORDS)
ENDS = ("site", "customer", "origin", "destination")  # of a trip


@functools.lru_cache(maxsize=65_536)
def match(header: str, topic: str) -> int:
    """How plainly `header` speaks of `topic`: `NAMED`, `MENTIONED` or zero."""
    if is_one_of(header, _WORDS[topic]) or is_one_of(header, _ONLY_ALONE.get(topic, "")):
        return NAMED
    if not mentions(header, _WORDS[topic]):
        return 0
    return 0 if any(mentions(header, _WORDS[rival]) for rival in _RIVALS.get(topic, ())) else MENTIONED


def is_density(header: str) -> bool:
    return bool(match(header, "density") or _PER_AREA.search(header))


def match_any(header: str, *topics: str) -> int:
    """The best `match` among `topics`."""
    return max(match(header, topic) for topic in topics)
