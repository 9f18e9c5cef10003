"""Builds the extension module with cffi, from the public header. Run by setup.py."""

import re
from pathlib import Path

from cffi import FFI

ROOT = Path("cengine")
AUTO_CONSTANTS = "calibration/auto_constants.h"
HEADERS = (
    "include/fpop.h",
    "src/engine/for_binding.h",
    "src/series/series.h",
    "shim.h",
    "python/text.h",
    "python/zeromq_drain.h",
)


def declarations() -> str:
    """Return the headers without the preprocessor lines that cffi cannot read."""
    texts = ((ROOT / name).read_text() for name in HEADERS)
    header = "".join(text.partition("#ifndef DECLARATIONS_ONLY")[0] for text in texts)
    header = re.sub(r"#ifdef __cplusplus.*?#endif", "", header, flags=re.DOTALL)
    return re.sub(r"^#(?!define \w+ ).*", "", header, flags=re.MULTILINE)


def constants(header: Path) -> str:
    """Declare each numeric macro of a header, so that the compiler supplies its value."""
    macros = re.findall(r"^#define (\w+) (\S+)$", header.read_text(), flags=re.MULTILINE)
    return "\n".join(
        f"static const {'int' if value.isdigit() else 'double'} {name};" for name, value in macros
    )


builder = FFI()
builder.cdef(declarations() + constants(ROOT / "src" / AUTO_CONSTANTS))
# libm is not named. Python has loaded it, and naming it would tie a wheel to a recent glibc.
builder.set_source(
    "fpopstream.cengine._native",
    "".join(f'#include "{name}"\n' for name in (AUTO_CONSTANTS, *HEADERS)),
    sources=sorted(map(str, [*ROOT.glob("src/**/*.c"), *ROOT.glob("python/*.c")])),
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
