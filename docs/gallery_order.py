"""The order in which to read the examples of each group."""

START = ["first_band", "search", "adjustment", "planning"]
COURSE = [
    "1_randomization_tests",
    "2_how_many_were_helped",
    "3_tuning",
    "4_models",
    "5_variation",
    "6_bias_and_dropouts",
    "7_from_table_to_report",
    "8_peeking_and_bandits",
]
PAPERS = [
    "sixteen_units",
    "helps_on_average",
    "school_entry",
    "attributable",
    "heterogeneity",
    "hidden_bias",
]


def position(file_name: str) -> int:
    return (START + COURSE + PAPERS).index(file_name.removeprefix("plot_").removesuffix(".py"))
