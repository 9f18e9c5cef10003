from setuptools import setup

setup(cffi_modules=["cengine/binding.py:builder"])
