"""Builds the compiled modules. docs/architecture.md says which they are, and why."""

import sys

from setuptools import setup

sys.path.insert(0, "")  # a build that pip starts does not have the checkout on its path

from compilation.extensions import written_in_cython, written_in_python

if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(ext_modules=written_in_cython() + written_in_python(), options={"build_ext": {"parallel": True}})
