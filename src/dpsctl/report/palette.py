"""The colours of every plot: those of Okabe and Ito, which stay apart for colour-blind readers."""

BLACK, GREY = "#000000", "#666666"
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)  # their yellow is too faint for a line on white
SILVER, PALE, WHITE = "#bbbbbb", "#f0f0f0", "#ffffff"  # for what lies behind the data

# Maps whose lightness changes evenly: for temperatures, for other values, and for changes of either sign.
HEAT_MAP, VALUE_MAP, SIGNED_MAP = "inferno", "viridis", "coolwarm"


def colour_of(index: int) -> str:
    """The colour of one of many lines. It comes round again, so give such lines another dash or marker too."""
    return COLOURS[index % len(COLOURS)]
