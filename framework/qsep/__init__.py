"""Quasi-static elastoplasticity in three dimensions.

The names in `__all__`, and the module `qsep.testing`, are public. All else is private.
"""

import lazy_loader

__version__ = "0.1.0"

# The stub lists the public names. Each is imported when first used, so that `qsep --help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
