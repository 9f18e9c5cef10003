"""Recognises the label of a row that sums up the others, such as "Total" or "Average:"."""

import re

TOTAL = r"(grand |sub ?)?totals?|sum|average|summe|gesamt|totaal|totale|totalt|summa|suma|somme"
STATISTIC = (
    r"averages|avg|mean|median|min(imum)?|max(imum)?|count|range|variance|summary|overall"
    r"|std?\.? ?(dev)?|standard deviation|mittel(wert)?|moyenne|promedio|合計|合计|平均|итого"
    r"|durchschn(itt)?|gemiddelde?|m[eé]dia|среднее|всего|总计"
    rf"|(daily|weekly|monthly|yearly|annual|period) ({TOTAL}|mean)|({TOTAL}) (for|of|over) .*"
)
# A label may be followed by its figure, as in a file of one column.
TOTAL_LABEL = re.compile(rf"({TOTAL})\.?(\s*[:=].*)?", re.IGNORECASE)
SUMMARY_LABEL = re.compile(rf"({TOTAL}|{STATISTIC})\.?( values?)?(\s*[:=(].*)?", re.IGNORECASE)


def is_summary_label(cell: str) -> bool:
    return SUMMARY_LABEL.fullmatch(cell.strip()) is not None


def is_total_label(cell: str) -> bool:
    """Return whether the label marks a summary even among names, where Max could be a person."""
    return TOTAL_LABEL.fullmatch(cell.strip()) is not None
