"""The colours of every map and picture."""

# From Okabe and Ito's palette, which stays distinct under colour blindness.
COVERED = "#0072b2"
DROPPED = "#d55e00"
CROWDED = "#e6b000"
REFUSED = "#a8428a"
NEW = "#007a58"
UNCOVERED = "#9aa1a9"
WEIGHTLESS = "#dfe2e5"  # near the ground, since nobody is there
LOST = "#8f1d00"
INK = "#1c2733"
FAINT_INK = "#55626f"

# The ground is pale, so that the customers stand out on it.
LAND = "#fbfbf9"
SEA = "#e4edf3"
BORDER = "#b3bcc4"
STREET = "#cdd1d6"
STREET_REACHED = "#6fb3dc"
STREET_LOST = "#f0a570"
AREA = "#efe9d8"  # the user's own outline
HAZARD = "#7b3fbf"
