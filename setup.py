"""Build the compiled loops where there is a compiler. Everything else is in setup.cfg."""

from setuptools import Extension, setup

loops = Extension(
    "binsmodels.loops._compiled",
    ["binsmodels/loops/_compiled.c"],
    extra_compile_args=["-O3"],
    py_limited_api=True,
    optional=True,
)
setup(ext_modules=[loops], options={"bdist_wheel": {"py_limited_api": "cp311"}})
