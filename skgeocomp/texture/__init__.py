"""Texture classes of soils and sediments.

The built-in systems are "usda", "sibcs", "sibcs_groups", "hypres", "isss" and "uk"
for sand, silt and clay, and "folk" for gravel, sand and mud.
Wherever one is named, a :class:`TextureSystem` of your own works too.
"""

from ._classify import classify, get_system, list_systems
from ._system import TextureClass, TextureSystem

__all__ = ["TextureClass", "TextureSystem", "classify", "get_system", "list_systems"]
