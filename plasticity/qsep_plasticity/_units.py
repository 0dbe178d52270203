"""Quantities that several models take."""

from typing import Annotated

import qsep

BOLTZMANN = 1.380649e-23
Energy = Annotated[float, qsep.Unit("K", energy=True)]
Strength = Annotated[qsep.Stress, qsep.MayVary("Pa")]
Volume = Annotated[float, qsep.Unit("m^3")]
