"""The built-in plasticity models."""

import qsep

from ._drucker_prager import DruckerPrager
from ._elastic import Elastic
from ._free_volume import FreeVolume
from ._perzyna import Perzyna
from ._stz import Stz, StzHinkle
from ._stz_thermal import StzThermal

__all__ = ["DruckerPrager", "Elastic", "FreeVolume", "Perzyna", "Stz", "StzHinkle", "StzThermal"]


@qsep.hookimpl
def qsep_plugins() -> list[type[qsep.PlasticityModel]]:
    return [Elastic, Stz, StzHinkle, StzThermal, FreeVolume, Perzyna, DruckerPrager]
