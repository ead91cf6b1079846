"""The colours of every plot: those of Okabe and Ito, which stay apart for colour-blind readers."""

BLACK, GREY = "#000000", "#666666"
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)  # their yellow is too faint for a line on white
