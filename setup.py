"""Build the compiled loops where there is a compiler. Everything else is in setup.cfg.

Set BINSMODELS_PURE=1 to build without them.
"""

import os
import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.bdist_wheel import bdist_wheel

# One binary serves Python 3.11 and later, but a free-threaded Python has no such stable interface.
IS_STABLE = not sysconfig.get_config_var("Py_GIL_DISABLED")

LOOPS = Extension(
    "binsmodels.loops._compiled",
    ["binsmodels/loops/_compiled.c"],
    define_macros=[("Py_LIMITED_API", "0x030B0000") if IS_STABLE else ("Py_GIL_DISABLED", "1")],
    extra_compile_args=[] if sys.platform == "win32" else ["-O3"],
    py_limited_api=IS_STABLE,
    optional=True,
)


class WheelForWhatWasBuilt(bdist_wheel):
    """A wheel that is tagged as pure Python if the loops could not be compiled."""

    def run(self) -> None:
        if self.distribution.ext_modules and not self._compiles():
            self.distribution.ext_modules, self.root_is_pure = [], True
        super().run()

    def _compiles(self) -> bool:
        binary = Path(self.get_finalized_command("build_ext").get_ext_fullpath(LOOPS.name))
        # One from an earlier build must not pass for this one's.
        binary.unlink(missing_ok=True)
        self.run_command("build_ext")
        return binary.exists()


setup(
    ext_modules=[] if os.environ.get("BINSMODELS_PURE") == "1" else [LOOPS],
    cmdclass={"bdist_wheel": WheelForWhatWasBuilt},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if IS_STABLE else {},
)
