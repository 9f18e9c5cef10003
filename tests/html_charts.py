"""Reads the charts back from an HTML file that `--plot` wrote."""

import base64
import gzip
import json
import re


def read_charts(content):
    packed = json.loads(re.search(b'(?s)<script id="charts"[^>]*>(.*?)</script>', content)[1])
    if isinstance(packed, str):
        return json.loads(gzip.decompress(base64.b64decode(packed)))
    return packed
