"""T(t) from the boxes of a dump."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from qsep import Count, InputFiles, Time
from qsep_transforms import Record, RecordedPath

from ._dump import Frame
from ._files import headers, no_such_frame, pieces_by_step
from ._units import Style, scales

# In the dump's unit of time. LAMMPS's default steps are from 1e-8 to 2 of those.
_ABSURD_TIMESTEP = 1e3
# A step of this many picoseconds is too long for atoms, so its number is likely to be in femtoseconds.
_LONG_FOR_METAL = 0.1
_SAME_STEP = 1e-3


class LammpsTransform(RecordedPath):
    """Follows the box of a LAMMPS dump, linearly from frame to frame."""

    kind: str = "lammps"
    path: InputFiles = Field(description="In its name, * stands for the step and % for the processor")
    timestep: Annotated[Time, Field(gt=0)] | None = Field(None, description="Needed without ITEM: TIME")
    frame: Count = Field(0, description="The frame at which the run starts")
    units: Style | None = Field(None, description="By default the dump's ITEM: UNITS, or else metal")

    def record(self) -> Record:
        doubts: list[str] = []
        # Every processor's piece has the whole box.
        every = list(headers([pieces[0] for pieces in pieces_by_step(self.path)], doubts))
        if not -len(every) <= self.frame < len(every):
            raise no_such_frame(self.path, self.frame, len(every))
        followed = every[self.frame :]
        steps, times = self._clocks(followed, doubts)

        def place(row: int) -> str:
            frame = followed[row]
            return f"line {frame.line}" + f" of {frame.path.name}" * (frame.path != self.path)

        return Record(
            str(self.path),
            place,
            np.array([frame.box.edges for frame in followed]),
            steps=steps,
            times=times,
            timestep=self.timestep,
            sides=tuple("".join({frame.box.sides[axis] for frame in followed}) for axis in range(3)),
            # The record's source names the file already.
            doubts=[doubt.removeprefix(str(self.path)).lstrip(", ") for doubt in doubts],
        )

    def _clocks(
        self, followed: list[Frame], doubts: list[str]
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The steps and the times in seconds, from the first frame, for whichever every frame has."""
        unit = scales(self.path, self.units, followed[0].units).time
        if self.timestep and self.timestep > _ABSURD_TIMESTEP * unit:
            raise ValueError(
                f"a timestep of {self.timestep:g} s is absurd for the units of {self.path}. "
                'A bare number is in seconds: write a unit, as in "1 fs"'
            )
        steps = _complete([frame.step for frame in followed])
        times = _complete([frame.time for frame in followed])
        if self.timestep and steps is None:
            raise ValueError(f"{self.path} has a frame with no ITEM: TIMESTEP")
        if times is None and not self.timestep:
            raise ValueError(
                f'{self.path} has no ITEM: TIME. Give the simulation\'s timestep, such as "1 fs"'
            )
        if times is None:
            return steps, None
        if steps is not None:
            unit = self._unit_shown(steps, times, followed[0].units, doubts) or unit
        return steps, (times - times[0]) * unit

    def _unit_shown(
        self, steps: np.ndarray, times: np.ndarray, named: str | None, doubts: list[str]
    ) -> float | None:
        """The unit of ITEM: TIME that the timestep implies, where nothing else settles it."""
        forward = np.flatnonzero((np.diff(steps) > 0) & (np.diff(times) > 0))
        if not forward.size:
            return None
        step_length = np.diff(times)[forward[0]] / np.diff(steps)[forward[0]]
        unnamed = not (named or self.units)
        if self.timestep:
            implied = self.timestep / step_length
            in_real_units = math.isclose(implied, scales(self.path, "real", None).time, rel_tol=_SAME_STEP)
            return implied if named == "lj" or (unnamed and in_real_units) else None
        if unnamed and step_length >= _LONG_FOR_METAL:
            doubts.append(
                f"the unit of ITEM: TIME is in doubt. It is read as ps, which makes a step {step_length:.6g} "
                'ps. Set units to "real" for fs, or to "metal"'
            )
        return None


def _complete(values: list[float | None]) -> np.ndarray | None:
    return None if None in values else np.array(values)
