"""Builds the extension module with cffi, from the public header. Run by setup.py."""

import re
from pathlib import Path

from cffi import FFI

ROOT = Path("cengine")

# A scalar argument and one result make this the cheapest call that cffi can make.
STEP = "int fpop_step(fpop_engine *engine, double value, double weight)"
STEP_BODY = """{
    fpop_status status = fpop_update(engine, &value, weight);
    return status == FPOP_OK ? fpop_pending_events(engine) > 0 : -(int)status;
}"""


def declarations() -> str:
    """The header without the preprocessor lines that cffi cannot read."""
    header = (ROOT / "include" / "fpop.h").read_text()
    header = re.sub(r"#ifdef __cplusplus.*?#endif", "", header, flags=re.DOTALL)
    return re.sub(r"^#(?!define \w+ ).*", "", header, flags=re.MULTILINE)


builder = FFI()
builder.cdef(f"{declarations()}\n{STEP};")
builder.set_source(
    "fpopstream.cengine._native",
    f'#include "fpop.h"\nstatic {STEP} {STEP_BODY}',
    sources=sorted(map(str, ROOT.glob("src/*.c"))),
    depends=sorted(map(str, ROOT.glob("*/*.h"))),
    include_dirs=[str(ROOT / "include")],
    extra_compile_args=[
        "-std=c11",
        "-O3",
        "-ffp-contract=off",
        "-fno-math-errno",
        "-fvisibility=hidden",
    ],
)
