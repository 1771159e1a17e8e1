"""Recognising column names, in English, Portuguese, Spanish, French and German."""

import re
import unicodedata

LONGITUDE = frozenset({"lon", "long", "lng", "longitude", "longitud", "langengrad"})
LATITUDE = frozenset({"lat", "latitude", "latitud", "breitengrad"})
TEXTURE = {
    "sand": ("sand", "areia", "arena", "sable", "sables", "sandgehalt"),
    "silt": ("silt", "silte", "limo", "limon", "limons", "schluff", "schluffgehalt"),
    "clay": ("clay", "argila", "arcilla", "argile", "argiles", "ton", "tongehalt"),
}


def words(name: str) -> list[str]:
    """Split ``decimalLatitude`` or ``Argila (%)`` into lower-case, unaccented words."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.findall(
        r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", plain).lower()
    )


def texture_part(name: str) -> str | None:
    """Return "sand", "silt" or "clay" if a name speaks of exactly one of them."""
    own = set(words(name))
    found = [part for part, known in TEXTURE.items() if own.intersection(known)]
    return found[0] if len(found) == 1 else None


def geographic_axis(name: str) -> str | None:
    """Return "lon" or "lat" if a name speaks of exactly one of them."""
    own = set(words(name))
    is_lon, is_lat = bool(own & LONGITUDE), bool(own & LATITUDE)
    return None if is_lon == is_lat else "lon" if is_lon else "lat"
