"""Colours that stay distinct under colour blindness."""

# From Okabe and Ito.
BLUE, VERMILION, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#666666"
COLORS = (BLUE, VERMILION, GREEN, "#E69F00", "#CC79A7", "#56B4E9", "#000000")

# Paul Tol's muted scheme, with six more, from light to dark as in a texture table.
_CLASS_COLORS = (
    "#F5EFC0",
    "#DDCC77",
    "#EE8866",
    "#999933",
    "#88CCEE",
    "#BBBBBB",
    "#CC6677",
    "#117733",
    "#44AA99",
    "#AA4499",
    "#332288",
    "#882255",
    "#0077BB",
    "#663300",
    "#222222",
)


def class_color(position: int) -> str:
    """Return the colour of a system's class, the same in figures and GeoTIFFs."""
    return _CLASS_COLORS[position % len(_CLASS_COLORS)]
