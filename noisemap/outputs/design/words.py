"""Gives the public words for the keys that project files and tables use."""

from noisemap.core.phrases import phrase

TRAINS = {
    "emu": phrase("Electric regional train"),
    "dmu": phrase("Diesel regional train"),
    "intercity": phrase("Long-distance train with a locomotive"),
    "high_speed": phrase("High-speed train"),
    "freight": phrase("Freight train with cast-iron brakes"),
    "freight_composite": phrase("Freight train with quiet brakes"),
    "tram": phrase("Tram"),
    "metro": phrase("Metro"),
}
USES = {
    "residential": phrase("Dwellings"),
    "school": phrase("Schools"),
    "hospital": phrase("Hospitals"),
    "other": phrase("Other buildings"),
}
INDICATORS = {
    "lden": "Lden",
    "lnight": "Lnight",
    "lday": "Lday",
    "levening": "Levening",
    "ldayevening": phrase("Day and evening"),
    "l24h": phrase("24 hours"),
    "lmax": phrase("Loudest train"),
    "lmax_night": phrase("Loudest train at night"),
}
MEASURES = {
    "barrier": phrase("Barrier"),
    "rail dampers": phrase("Rail dampers"),
    "grinding": phrase("Rail grinding"),
    "rail dampers and grinding": phrase("Rail dampers and grinding"),
}


def band(label: str) -> str:
    """Return the label of a band, as a phrase if it has a word in it."""
    low, _, high = label.partition(" to ")
    return phrase("{low} to {high}", low=low, high=high) if high else label
