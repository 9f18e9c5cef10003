"""Builds the extension module with cffi, from the public header. Run by setup.py."""

import re
from pathlib import Path

from cffi import FFI

ROOT = Path("cengine")


def declarations() -> str:
    """The headers without the preprocessor lines that cffi cannot read."""
    header = (ROOT / "include" / "fpop.h").read_text() + (ROOT / "shim.h").read_text()
    header = re.sub(
        r"#(ifdef __cplusplus|ifndef DECLARATIONS_ONLY).*?#endif", "", header, flags=re.DOTALL
    )
    return re.sub(r"^#(?!define \w+ ).*", "", header, flags=re.MULTILINE)


builder = FFI()
builder.cdef(declarations())
builder.set_source(
    "fpopstream.cengine._native",
    '#include "fpop.h"\n#include "shim.h"',
    sources=sorted(map(str, ROOT.glob("src/**/*.c"))),
    depends=sorted(map(str, ROOT.rglob("*.h"))),
    include_dirs=[str(ROOT / "include"), str(ROOT / "src"), str(ROOT)],
    extra_compile_args=[
        "-std=c11",
        "-O3",
        "-ffp-contract=off",
        "-fno-math-errno",
        "-fno-trapping-math",
        "-fvisibility=hidden",
    ],
)
