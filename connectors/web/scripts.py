"""The scripts that draw a chart, on the page and in an HTML file."""

import base64
import hashlib
from importlib.util import find_spec
from pathlib import Path

from fpopstream.connectors.core.system.extras import require_extra

STATIC = Path(__file__).with_name("static")
CHART_PARTS = "elements", "data", "view", "plot", "tooltip", "input", "words", "draw"
CHART_TEMPLATE = '"use strict";\nwindow.fpopstreamChart = (() => {\n%s\nreturn { draw };\n})();\n'


def plotly_script() -> Path:
    """Find Plotly's script in its package, which is slow to import."""
    require_extra("plotly", "page", "a chart in HTML")
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def chart_script() -> str:
    """Join the files of static/chart. They are not modules, since an HTML file cannot import."""
    parts = "\n".join((STATIC / "chart" / f"{name}.js").read_text("utf-8") for name in CHART_PARTS)
    return CHART_TEMPLATE % parts


def hash_source(script: str) -> str:
    """Return what lets a content security policy allow an inline script."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
