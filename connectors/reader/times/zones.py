"""The offsets of the zone names that loggers and the `date` command write."""

from fpopstream.connectors.core.text import quoted

NAMES_BY_HOURS: dict[float, str] = {
    -11: "SST", -10: "HST", -9: "AKST HDT", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT",
    -5: "EST CDT COT PET", -4: "EDT AST CLT VET BOT", -3.5: "NST", -3: "ADT BRT ART UYT CLST",
    -2.5: "NDT", -2: "BRST", 0: "UTC UT GMT Z WET", 1: "CET MEZ MET BST WEST WAT",
    2: "CEST MESZ MEST EET SAST CAT", 3: "EEST MSK EAT IDT TRT", 3.5: "IRST", 4: "GST", 4.5: "AFT",
    5: "PKT UZT", 5.5: "IST", 5.75: "NPT", 6.5: "MMT", 7: "WIB ICT",
    8: "HKT SGT MYT PHT AWST WITA", 9: "JST KST WIT", 9.5: "ACST", 10: "AEST CHST PGT",
    10.5: "ACDT", 11: "AEDT", 12: "NZST FJT", 13: "NZDT",
}  # fmt: skip
ZONE_HOURS = {name: hours for hours, names in NAMES_BY_HOURS.items() for name in names.split()}
# Names that several populous places use: the one that ZONE_HOURS has, and the others.
AMBIGUOUS_ZONES = {
    "IST": ("India", "Ireland or Israel"),
    "CST": ("North America", "China or Cuba"),
    "AST": ("Atlantic Canada", "Arabia"),
    "SST": ("Samoa", "Singapore"),
}


def zone_warning(name: str) -> str | None:
    """Return what is assumed for a zone name, or None if it has one known meaning."""
    advice = "write an offset such as +01:00 in its place"
    if name.upper() not in ZONE_HOURS:
        return f"the zone {quoted(name)} is unknown, so its times are taken as UTC; {advice}"
    if name.upper() not in AMBIGUOUS_ZONES:
        return None
    chosen, others = AMBIGUOUS_ZONES[name.upper()]
    return (
        f"the zone {quoted(name)} is taken as that of {chosen} (UTC{ZONE_HOURS[name.upper()]:+g}); "
        f"for {others}, {advice}"
    )
