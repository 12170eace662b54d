"""The order in which to read the examples."""

ORDER = [
    "first_band",
    "sixteen_units",
    "helps_on_average",
    "school_entry",
    "attributable",
    "heterogeneity",
    "hidden_bias",
    "search",
    "adjustment",
    "planning",
]


def position(file_name: str) -> int:
    return ORDER.index(file_name.removeprefix("plot_").removesuffix(".py"))
