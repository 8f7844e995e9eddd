"""The words on a sheet from `-f xlsx`, by which the import knows it again."""

from enum import StrEnum

MARK = "Stack sheet written by tolspec"
LIST_MARK = "Characteristics listed by tolspec"  # on a sheet of sizes that add up to nothing
TOTAL = "Total"


class Caption(StrEnum):
    """In the first column above the table, each with its value beside it."""

    REQUIREMENT = "Requirement"
    PARTIAL = "Approximate"
    VERDICT = "Verdict"
    NOTE = "Note"
    UNIT = "Unit"
    MIN = "Minimum"
    MAX = "Maximum"
    RISK = "Risk"
    LEVEL = "Risk level"
    SHIFT = "Mean shift"
    INFLATE = "Sigma factor"
    SERIES = "Units in series"
    RESULT = "Result"
    WORST_CASE = "Worst case"
    RSS = "RSS"


class Input(StrEnum):
    """Headers. Those after UNIT appear only where some row needs them."""

    NAME = "Name"
    LABEL = "Description"
    SENSITIVITY = "Sensitivity"
    COUNT = "Count"
    NOMINAL = "Nominal"
    UPPER = "Upper deviation"
    LOWER = "Lower deviation"
    UNIT = "Unit"
    FIXED = "Fixed"
    DISTRIBUTION = "Distribution"
    MODE = "Mode"
    CP = "Cp"
    SIGMA = "Sigma"
    MEAN = "Mean"
    SCREENED = "Screened"
    INFLATION = "Inflation"


class Computed(StrEnum):
    MIDDLE = "Computed middle"
    HALF_WIDTH = "Computed half-width"
    CONTRIBUTION = "Contribution to middle"
    WORST_CASE = "Worst case ±"
    WORST_SHARE = "Worst case %"
    SQUARE = "RSS square"
    RSS_SHARE = "RSS %"


RISKS = {"zero": "worst case", "any": "report only", "sigma": "sigma", "cpk": "Cpk", "ppm": "ppm"}
