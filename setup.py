"""Finds the packages, and adds the C extension. The rest of the build is in pyproject.toml."""

import sys

from setuptools import find_packages, setup

FOLDERS = {
    "fpopstream": "stream",
    "fpopstream.cengine": "cengine",
    "fpopstream.connectors": "connectors",
}

setup(
    package_dir=FOLDERS,
    packages=[
        package
        for root, folder in FOLDERS.items()
        for package in (root, *(f"{root}.{name}" for name in find_packages(folder)))
    ],
    cffi_modules=["cengine/binding.py:builder"],
    options={
        "bdist_wheel": {"py_limited_api": "cp311"},  # so one wheel serves every later Python
        # The engine uses the vector types of GCC and Clang, which Microsoft's compiler lacks.
        "build_ext": {"compiler": "mingw32"} if sys.platform == "win32" else {},
    },
)
