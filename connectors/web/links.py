"""The address of a stream's chart, or of one of its changes."""

import re

# A chat may read any other character as markup, or leave a final hyphen out of the link.
UNSAFE_BYTE = re.compile(rb"[^A-Za-z0-9-]|-\Z")


def stream_link(public_url: str, name: str, event_id: int | None = None) -> str:
    """The name goes in the query, where no browser or proxy resolves one such as `../..`.

    A silence has the id 0, and so links to its stream.
    """
    escaped = UNSAFE_BYTE.sub(lambda match: b"%%%02X" % match[0][0], name.encode()).decode()
    event = f"&event={event_id}" if event_id else ""
    return f"{public_url.removesuffix('/')}/?stream={escaped}{event}"
