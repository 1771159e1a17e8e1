"""Recognising column names, in English, Portuguese, Spanish, French and German."""

import re
import unicodedata
from collections.abc import Callable, Sequence

LONGITUDE = frozenset({"lon", "long", "lng", "longitude", "longitud", "langengrad"})
LATITUDE = frozenset({"lat", "latitude", "latitud", "breitengrad"})
EASTING = frozenset(
    {"x", "easting", "east", "este", "leste", "rechtswert", "ostwert", "utmx", "utme"}
)
NORTHING = frozenset(
    {"y", "northing", "north", "norte", "hochwert", "nordwert", "utmy", "utmn"}
)
TEXTURE = {
    "sand": ("sand", "areia", "arena", "sable", "sables", "sandgehalt"),
    "silt": ("silt", "silte", "limo", "limon", "limons", "schluff", "schluffgehalt"),
    "clay": ("clay", "argila", "arcilla", "argile", "argiles", "ton", "tongehalt"),
}
FRACTIONS = TEXTURE | {
    "gravel": ("gravel", "cascalho", "grava", "gravier", "graviers", "kies"),
    "mud": ("mud", "lama", "fango", "lodo", "vase", "schlick"),
}


def words(name: str) -> list[str]:
    """Split ``decimalLatitude`` or ``Argila (%)`` into lower-case, unaccented words."""
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    return re.findall(
        r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", plain).lower()
    )


def texture_part(name: str) -> str | None:
    """Return "sand", "silt" or "clay" if a name speaks of exactly one of them."""
    own = set(words(name))
    found = [part for part, known in TEXTURE.items() if own.intersection(known)]
    return found[0] if len(found) == 1 else None


def is_texture(names: list[str] | None) -> bool:
    """Tell whether the names are those of sand, silt and clay, in any order."""
    return len(names or ()) == 3 and set(map(texture_part, names or ())) == set(TEXTURE)


def match_parts(wanted: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Return where each wanted part is among as many names, or None if unclear.

    Names match exactly, in another case, as one grain size in any of the languages,
    or by holding the wanted name as a word, as ``Cu (ppm)`` holds ``Cu``.
    """

    def fraction(name: str) -> set[str]:
        return {key for key, own in FRACTIONS.items() if set(own) & set(words(name))}

    tests: list[Callable[[str, str], bool]] = [
        lambda part, name: part == name,
        lambda part, name: part.casefold() == name.casefold(),
        lambda part, name: (
            len(fraction(part)) == 1 and fraction(part) == fraction(name)
        ),
        lambda part, name: part.casefold() in re.split(r"[\W_]+", name.casefold()),
    ]
    order: list[int] = []
    for part in wanted:
        hits = (
            [at for at, name in enumerate(names) if test(part, name)] for test in tests
        )
        order += next((own for own in hits if own), [-1])
    unique = len(wanted) == len(names) and sorted(order) == list(range(len(names)))
    return order if unique else None


def without_prefix(name: str) -> str:
    """Return a column's name without the ``step__`` that a transformer puts first."""
    return name.rpartition("__")[2] or name


def _own_words(name: str) -> set[str]:
    own = set(words(without_prefix(name)))
    return (
        own if own & (LONGITUDE | LATITUDE | EASTING | NORTHING) else set(words(name))
    )


def planar_axis(name: str) -> str | None:
    """Return "x" or "y" if a name speaks of exactly one axis of a projection."""
    own = _own_words(name)
    is_x = bool(own & EASTING) or own == {"utm", "e"}
    is_y = bool(own & NORTHING) or own == {"utm", "n"}
    return None if is_x == is_y or geographic_axis(name) else "x" if is_x else "y"


def geographic_axis(name: str) -> str | None:
    """Return "lon" or "lat" if a name speaks of exactly one of them."""
    own = _own_words(name)
    is_lon, is_lat = bool(own & LONGITUDE), bool(own & LATITUDE)
    return None if is_lon == is_lat else "lon" if is_lon else "lat"
