"""Guesses which layer is which input, and which column is which of ours."""

import re
from collections.abc import Sequence

from noisemap.core.findings import Findings
from noisemap.core.geometry import LINES, POINTS, POLYGONS
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.columns import COLUMNS, Column
from noisemap.inputs.formats.crs import states_its_crs
from noisemap.inputs.formats.datasets import open_dataset
from noisemap.inputs.formats.table import Table, header_keys
from noisemap.workflows.starter.draft import Draft, Proposal
from noisemap.workflows.starter.looks import CONTOURS, ELEVATION_COLUMNS
from noisemap.workflows.starter.survey import Found

# English, German, Polish, Finnish, French and Dutch.
_LAYER_WORDS = {
    "barriers": ((LINES,), "barrier|wall|screen|l[aä]e?rmschutz|ekran|melueste|[eé]cran|scherm"),
    "stations": ((POINTS,), "station|stops?\\b|bahnh[oö]e?f|haltest|stacj|przystan|asema|gare"),
    "terrain": ((LINES,), "contour|isoh|isolin|h[oö]e?henli|warstw|poziomic|korkeusk|courbe|hoogtelijn"),
    "census": ((POLYGONS,), "census|population|zensus|spis|v[aä]est|recensement"),
    "tracks": ((LINES,), "track|rail|tram|metro|gleis|schiene|bahn|strecke|tor|kolej|rata|raid|voie|spoor"),
    "buildings": ((POINTS, POLYGONS), "build|footprint|house|geb[aä]|budyn|rakenn|b[aâ]ti|gebouw|pand"),
    "receivers": ((POINTS,), "receiv|recept|mic|immission|odbior|recepteur|ontvang"),
    "area": ((POLYGONS,), "area|boundar|agglom|aglom|municip|district|grenze|gebiet|granic|obszar|alue|raja"),
}  # fmt: skip
_OTHER_THINGS = "road|street|river|water|contour|terrain|ground|landuse|station|stop"
_OTHER_LINES = (
    f"{_OTHER_THINGS}|highway|path|stream|boundar|power|pipe|cable|stra(ss|ß)e|weg|gew[aä]e?ss|fluss|"
    "grenz|drog|ulic|rzek|tiet|tiest|katu|kadut|rue|straat"
)
_LARGEST_TYPICAL_BUILDING_M2 = 5000.0
_SPELLINGS = {
    "id": "id track_id section_id idsection line_id line_no line_nr section building_id osm_id code "
    "kod nr numer tunnus strecke objectid gid no",
    "name": "station stop_name station_name bahnhof nazwa nimi nom naam",
    "elevation": " ".join(ELEVATION_COLUMNS),
    "from": "von start origin od mistä de van",
    "to": "nach end destination do mihin vers naar",
    "track_id": "track section_id idsection section line_id line_no line id strecke gleis odcinek linia "
    "tor rata raide voie",
    "train": "train_type traintype type category zug zugart zugtyp pociąg typ_pociągu typ juna junatyyppi",
    "speed_kmh": "speed v v_kmh velocity geschwindigkeit prędkość predkosc nopeus vitesse snelheid",
    "day": "n_day trains_day day_trains daytime tag dzień dzien päivä paiva jour dag",
    "evening": "n_evening trains_evening evening_trains eve abend wieczór wieczor ilta soir avond",
    "night": "n_night trains_night night_trains nacht noc yö yo nuit",
    "vehicles": "wagons cars carriages coaches wagen wagony vaunut",
    "length_m": "train_length length zuglänge länge długość dlugosc pituus longueur",
    "max_speed_kmh": "max_speed maxspeed vmax speed_limit line_speed speed_kmh speed geschwindigkeit "
    "prędkość predkosc nopeus",
    "bridge": "is_bridge brücke bruecke most silta pont brug",
    "tunnel": "is_tunnel tunel tunneli",
    "crossing": "level_crossing bahnübergang przejazd tasoristeys",
    "curve_radius": "radius promień säde",
    "residents": "population pop inhabitants people persons einwohner bewohner mieszkańcy mieszkancy "
    "ludność ludnosc asukkaat asukasluku habitants inwoners",
    "dwellings": "flats apartments households wohnungen mieszkania asunnot logements woningen",
    "height": "height_m building_height höhe hoehe wysokość wysokosc korkeus hauteur hoogte",
    "floors": "levels building_levels storeys stories geschosse kondygnacje kerrokset kerrosluku etages",
}  # fmt: skip


def propose_inputs(
    found: Sequence[Found], draft: Draft, findings: Findings, has_extract: bool
) -> None:
    ranked = [(*_role(item), item) for item in found]
    for sureness, key, item in sorted(ranked, key=lambda entry: (-entry[0], -entry[2].size)):
        assert item.source.path is not None
        proposal = Proposal(item.source.path, item.source.layer, crs=item.source.crs)
        is_unsure = key == "tracks" and sureness < 2
        if key is None or (is_unsure and has_extract):
            looks = f"like {item.looks_like}" if item.looks_like else "like none of the inputs"
            findings.assume(f"{proposal} is not used: it looks {looks}.")
            continue
        if is_unsure and key not in draft.inputs:
            findings.warn(
                f"{proposal} is taken for the tracks, though its name does not say so. "
                "Check that it is the railway."
            )
        if key in draft.inputs:
            findings.warn(
                f"{proposal} could also be the {key}, instead of {draft.inputs[key]}. It is in "
                "the project file as a comment."
            )
        _propose_columns(key, item, proposal, findings)
        is_used = key not in draft.inputs
        if is_used and item.kind is not None and not item.source.crs:
            dataset = open_dataset(key, item.source, findings)
            if not states_its_crs(dataset):
                proposal.comments.append('It has no CRS: add crs = "EPSG:..." to the line below.')
                findings.warn(
                    f"{dataset.origin}: it has no coordinate system (CRS), or one that its "
                    f'coordinates do not fit. Add crs = "EPSG:..." to inputs.{key}.'
                )
        draft.has_footprints |= is_used and key == "buildings" and item.kind == POLYGONS
        draft.propose(key, proposal)


def _has(item: Found, name: str) -> bool:
    return item.header(name, *_SPELLINGS[name].split()) is not None


def _role(item: Found) -> tuple[int, str | None]:
    """Return how sure the guess is, and which input a layer or table seems to be, if any."""
    if item.kind is None:
        key = (
            "services"
            if _has(item, "from") and _has(item, "to") and not _has(item, "track_id")
            else "traffic"
        )
        hits = sum(_has(item, column.name) for column in COLUMNS[key] if column.required)
        return hits, key if hits >= 3 + (key == "services") else None
    name = item.name.casefold()
    has_altitudes = item.has_z or _has(item, "elevation")
    for key, (kinds, words) in _LAYER_WORDS.items():
        if item.kind in kinds and re.search(rf"(?<![^\W_])({words})", name):
            is_named = key in re.split(r"[\W_]", name)
            # "Torstrasse" and "bahnhof_roads" begin like a railway, and are none.
            if (
                key == "tracks"
                and not is_named
                and re.search(_OTHER_LINES, name)
                and item.looks_like
            ):
                break
            is_usable = {"stations": _has(item, "name"), "terrain": has_altitudes}.get(key, True)
            return 2 + is_named, key if is_usable else None
    if item.header("lw_1000") or item.header("ground_factor"):
        return 2, "sources" if item.header(
            "lw_1000"
        ) else "ground" if item.kind == POLYGONS else None
    if item.kind == LINES:
        if item.looks_like == CONTOURS and has_altitudes:
            return 1, "terrain"
        return (0, None) if item.looks_like or re.search(_OTHER_LINES, name) else (1, "tracks")
    if re.search(_OTHER_THINGS, name) or item.kind not in (POINTS, POLYGONS):
        return 0, None
    signs = [
        s
        for name in ("residents", "dwellings", "floors")
        for s in (name, *_SPELLINGS[name].split())
    ]
    if item.typical_area_m2 > _LARGEST_TYPICAL_BUILDING_M2:
        return 1, "census" if item.header(*signs) else "area"
    if item.header(*signs) or (item.kind == POLYGONS and (item.size > 20 or item.header("height"))):
        return 1, "buildings"
    return 1, "receivers" if item.kind == POINTS else "area"


def _propose_columns(key: str, item: Found, proposal: Proposal, findings: Findings) -> None:
    headers = set(map(cells.name_key, item.sample.columns))
    ours = {column.name: header_keys(column, {}) for column in COLUMNS[key]}
    taken = {spelling for spellings in ours.values() for spelling in spellings} & headers
    for column in COLUMNS[key]:
        if not headers.isdisjoint(ours[column.name]):
            continue
        spellings = [
            s for s in _SPELLINGS.get(column.name, "").split() if cells.name_key(s) not in taken
        ]
        candidates = list(filter(None, map(item.header, spellings)))
        if key == "tracks" and column.name == "id":
            candidates += _id_like(item)
        fitting = next((header for header in candidates if _fits(key, item, column, header)), None)
        if fitting:
            proposal.columns[column.name] = fitting
            taken.add(cells.name_key(fitting))
        elif key == "tracks" and column.name == "id":
            proposal.columns["id"] = "fid"
            proposal.comments.append(
                "No id column was found, so feature numbers are used. Editing the layer can "
                "change them."
            )
        elif column.required or candidates:
            reason = f"; '{candidates[0]}' has values that cannot be read" if candidates else ""
            proposal.comments.append(f"No column fits '{column.name}'{reason}.")
            findings.warn(f"{proposal}: no column fits '{column.name}'{reason}.")
    unused = [str(header) for header in item.sample.columns if cells.name_key(header) not in taken]
    if unused:
        proposal.comments.append(f"Columns not used: {', '.join(unused[:30])}")


def _id_like(item: Found) -> list[str]:
    unique = [
        header
        for position, header in enumerate(item.sample.columns)
        if item.sample.dtypes.iloc[position].kind in "iuO"
        and item.sample.iloc[:, position].astype(str).is_unique
    ]
    named = [header for header in unique if re.search(r"id$|^id|no$|nr$|code|name", header, re.I)]
    return sorted(named, key=lambda header: "name" in header.lower())


def _fits(key: str, item: Found, column: Column, header: str) -> bool:
    """Tell whether the sampled cells of a user's column can be read as ours."""
    cells_ = item.sample.iloc[:, [list(item.sample.columns).index(header)]]
    table = Table(key, "", cells_, {column.name: header}, Findings(), columns=[column])
    table.parse()
    # A few bad cells are for `check` to point out.
    return bool(table.valid.all() or (column.name != "id" and table.valid.mean() >= 0.5))
