"""Recognising column names, in English, Portuguese, Spanish, French and German."""

import re
import unicodedata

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


def planar_axis(name: str) -> str | None:
    """Return "x" or "y" if a name speaks of exactly one axis of a projection."""
    own = set(words(name))
    is_x = bool(own & EASTING) or own == {"utm", "e"}
    is_y = bool(own & NORTHING) or own == {"utm", "n"}
    return None if is_x == is_y or geographic_axis(name) else "x" if is_x else "y"


def geographic_axis(name: str) -> str | None:
    """Return "lon" or "lat" if a name speaks of exactly one of them."""
    own = set(words(name))
    is_lon, is_lat = bool(own & LONGITUDE), bool(own & LATITUDE)
    return None if is_lon == is_lat else "lon" if is_lon else "lat"
