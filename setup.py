"""Builds the compiled modules. They are optional: with no C compiler the install succeeds and uses their twins."""

from pathlib import Path

from setuptools import Extension, setup

INCLUDES = sorted(path.as_posix() for path in Path("gateway").rglob("*.px[id]"))

setup(
    ext_modules=[
        Extension(
            ".".join(source.with_suffix("").parts),
            sources=[source.as_posix()],
            depends=INCLUDES,
            extra_compile_args=["-g0"],  # debug information nearly doubles the time to compile
            optional=True,
        )
        for source in sorted(Path("gateway").rglob("*.pyx"))
    ],
    options={"build_ext": {"parallel": True}},
)
