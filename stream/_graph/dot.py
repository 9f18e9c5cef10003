"""Writes a graph as Graphviz DOT."""

from fpopstream._base.checks import interval

from .edge import Edge, ExpandedGraph


def _quoted(*lines: str) -> str:
    escaped = (s.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for s in lines)
    return '"' + "\\n".join(escaped) + '"'


def _edge_label(edge: Edge, hide_penalty: bool) -> list[str]:
    keys = ("penalty", "gap", "decay", "outlier_cap", "outlier_slope")
    return [edge.type] + [
        key if hide_penalty and key == "penalty" else f"{key} {getattr(edge, key):g}"
        for key in keys
        if getattr(edge, key)
    ]


def to_dot(graph: ExpandedGraph, min_size: int | None, hide_penalty: bool) -> str:
    """With `hide_penalty`, an edge's label says that it pays a penalty, but not how much."""
    numbers = {state: k for k, state in enumerate(graph.states)}
    lines = ["digraph {", "  rankdir=LR;"]
    for state, k in numbers.items():
        label = [state]
        if state in graph.bounds:
            label.append("[{:g}, {:g}]".format(*interval(graph.bounds[state])))
        if min_size:
            label.append(f"min_size {min_size}")
        lines.append(f"  s{k} [label={_quoted(*label)}, peripheries={1 + (state in graph.end)}];")
        if state in graph.start:
            lines.append(f"  start{k} [shape=point]; start{k} -> s{k};")
    for edge in graph.edges:
        label = _edge_label(edge, hide_penalty)
        lines.append(
            f"  s{numbers[edge.source]} -> s{numbers[edge.target]} [label={_quoted(*label)}];"
        )
    return "\n".join([*lines, "}", ""])
