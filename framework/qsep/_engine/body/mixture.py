"""What each solid fills of each cell, and what it bears there."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..._base.compiled import require_compiled
from ..._grid import field_kernels
from ..._grid.mesh import Mesh
from ..._spec.phases import Solid
from ..._spec.spec import Spec, layers_in, solids_in
from . import bearing_kernels, mixture_kernels
from .parting import keep_apart
from .workspace import Workspace

require_compiled(bearing_kernels)
require_compiled(mixture_kernels)

# A cell keeps none of its solid if it has less than the first share, and all from the second.
SLIVER_RAMP = (0.07, 0.2)
# A cell that keeps more than this beside a void is no sliver.
LEAST_WHOLE = 0.099
# Than the softest solid. A sliver of such a solid would lock its cell.
_FAR_STIFFER = 8.0
# The bits of `open_cells`: whether a cell bore nothing before the last step, and after it.
_OPEN_BEFORE, _OPEN_NOW = 1, 2
_ROUNDING = 1e-12


class Mixture:
    """Call `locate` once the layers' `covers` have changed. `bearing` has a component for each solid.

    A solid bears its fraction of a cell, but beside a void some cells hand theirs to those around them. A
    sliver does, since nothing would bound its stress. So does a gap, which is a cell that holds a thin void,
    since it would join the two faces. A far stiffer solid hands over its own slivers too. What a cell does
    not hand over, it has kept.
    """

    def __init__(
        self, spec: Spec, block: Mesh, workspace: Workspace, fill_ghosts: Callable[[np.ndarray, int], None]
    ) -> None:
        self._block, self._workspace, self._fill_field_ghosts = block, workspace, fill_ghosts
        self._opaque_walls = [side for side in block.walls if side not in block.mirrors]
        self.solids, self.layers = solids_in(spec), layers_in(spec)
        self._voids = [place for place, layer in enumerate(self.layers) if not layer.solid]
        self.covers = [block.field(1) for _ in self.layers]
        self.bearing = block.field(len(self.solids))
        softest = min(solid.material.shear for solid in self.solids)
        self._stiff = [solid.number for solid in self.solids if solid.material.shear > _FAR_STIFFER * softest]
        self.has_contact = spec.contact is not None
        self._merges = bool(self._voids or self._stiff)
        self.kept = block.field(len(self.solids)) if self._merges else self.bearing
        self._sum, self.open_cells = block.field(int(len(self.solids) > 1)), block.field(1, np.int8)
        self.forget_joins()

    def locate(self, is_next: bool = False) -> None:
        """Take note of the covers: the present ones, or those after a try at the next step."""
        for earlier, later in zip(self.covers[-2::-1], self.covers[::-1]):
            np.maximum(earlier, later, out=earlier)
        self._summed, self._sums = "", dict[str, np.ndarray]()
        if self._merges:
            self._merge_cells(_OPEN_NOW if is_next else _OPEN_BEFORE)
        else:
            for solid in self.solids:
                self.fraction([solid], self.bearing[solid.number, None])
        self._fill_ghosts(self.bearing)

    def accept(self) -> None:
        if self._voids:
            self.open_cells >>= 1
            np.add(self.open_cells, _OPEN_NOW, out=self.open_cells, where=self.shares(self.solids) == 0)

    def forget_joins(self) -> None:
        """Have the gaps found from the covers alone."""
        self.open_cells.fill(_OPEN_BEFORE | _OPEN_NOW)

    def _merge_cells(self, was_open: int) -> None:
        block, layout = self._block, self._block.layout
        with self._workspace.field(3) as lent:
            fraction, keep, given = np.split(lent, 3)
            block.copy_to_ghosts(self.fraction(self.solids, fraction))
            block.copy_to_ghosts(
                np.bitwise_and(self.open_cells, was_open, out=given, casting="unsafe"), depth=1
            )
            bearing_kernels.find_kept(fraction, given, layout, SLIVER_RAMP, keep)
            if self.has_contact:
                keep_apart(block, fraction, given, keep)
            for solid in self.solids:
                if len(self.solids) > 1:
                    self.fraction([solid], fraction)
                self.add_product(keep, fraction, kept := self.kept[solid.number, None])
                if solid.number in self._stiff:
                    block.copy_to_ghosts(fraction, depth=1)
                    bearing_kernels.find_kept(fraction, given[:0], layout, SLIVER_RAMP, given)
                    self.add_product(kept, given, kept)
                self._fill_ghosts(kept)
                bearing_kernels.hand_over(block.by_volume(fraction), block.by_volume(kept), layout, given)
                self._fill_ghosts(given)
                bearing_kernels.take_over(kept, given, layout, self.bearing[solid.number, None])

    def add_product(self, field: np.ndarray, shares: np.ndarray, out: np.ndarray, add: bool = False) -> None:
        mixture_kernels.add_weighted(field, shares, self._block.layout, add, out)

    def _fill_ghosts(self, shares: np.ndarray) -> None:
        self._block.fill_cells(shares, depth=1)
        self._block.blank(shares, self._opaque_walls, 0.0)

    def _places_of(self, solids: Sequence[Solid]) -> list[int]:
        """The places of some solids' layers, with −1 for the matrix."""
        numbers, owners = (
            {solid.number for solid in solids},
            [self.solids[0], *(each.solid for each in self.layers)],
        )
        return [place for place, owner in enumerate(owners, -1) if owner and owner.number in numbers]

    def _terms(self, places: Iterable[int]) -> np.ndarray:
        """The factors of 1, and of each cover, in the share that some layers fill."""
        chosen = set(places)
        return np.diff([0.0, *(float(place in chosen) for place in range(-1, len(self.layers)))])

    def fraction_of_layers(self, places: Iterable[int], out: np.ndarray) -> np.ndarray:
        terms = self._terms(places)
        used = np.flatnonzero(terms[1:])
        if used.size:
            covers = [self.covers[place] for place in used]
            mixture_kernels.sum_of_covers(covers, terms[used + 1], float(terms[0]), self._block.layout, out)
        else:
            out.fill(terms[0])
        return out

    def fraction(self, solids: Sequence[Solid], out: np.ndarray) -> np.ndarray:
        """What some solids fill of each cell together."""
        return self.fraction_of_layers(self._places_of(solids), out)

    def holders(self, name: str) -> list[Solid]:
        """The solids whose models have a state field."""
        return [solid for solid in self.solids if solid.state_field(name)]

    def shares(self, solids: Sequence[Solid]) -> np.ndarray:
        """The field of what some solids bear together. It lasts until the next call."""
        return self._together(self.bearing, solids)

    def amounts(self, solids: Sequence[Solid]) -> np.ndarray:
        """Their `shares`, times each cell's volume."""
        return self._block.by_volume(self.shares(solids))

    def _together(self, shares: np.ndarray, solids: Sequence[Solid]) -> np.ndarray:
        first, *others = (shares[solid.number, None] for solid in solids)
        if not others:
            return first
        if (wanted := f"{shares is self.bearing} {[solid.number for solid in solids]}") != self._summed:
            np.add(first, others[0], out=self._sum)
            for other in others[1:]:
                self._sum += other
            self._summed = wanted
        return self._sum

    def extend(self, field: np.ndarray, solids: Sequence[Solid], clear: bool = False) -> None:
        """A cell beside the solids takes the mean of theirs. With `clear`, one further off takes zero."""
        self._fill_field_ghosts(field, 1)
        bearing_kernels.extend(field, self._together(self.kept, solids), self._block.layout, clear)

    def add_up(self, parts: Sequence[tuple[Solid, np.ndarray]], out: np.ndarray) -> None:
        """out = the sum of some solids' fields, each times what it bears."""
        for count, (solid, field) in enumerate(parts):
            self.add_product(field, self.shares([solid]), out, add=count > 0)

    def mean_in_cells(self, fields: Sequence[np.ndarray], out: np.ndarray) -> None:
        """The mean over the solids of a field of each, and zero in a void. Its box mean is what they bear."""
        with self._workspace.field(1) as fraction:
            for solid, field in zip(self.solids, fields):
                self.add_product(field, kept := self.kept[solid.number, None], out, add=solid.number > 0)
                if self._merges:
                    self._fill_field_ghosts(field, 1)
                    bearing_kernels.add_given(
                        field, self.fraction([solid], fraction), kept, self._block.layout, out
                    )
            filled = self._block.stored(self.fraction(self.solids, fraction))[0]
            for component in self._block.stored(out):
                np.divide(component, filled, out=component, where=filled > 0)

    def blended_cells(self, solid: Solid) -> np.ndarray:
        """The cells, as (3, n) indices, where a solid bears, and `mean_in_cells` is not its own value."""
        block = self._block
        with self._workspace.field(1) as fraction:
            kept = block.interior(self.kept)[solid.number]
            filled = block.interior(self.fraction(self.solids, fraction))[0]
            return np.array(np.nonzero((kept > 0) & (kept < filled - _ROUNDING)))

    def box_mean(self, field: np.ndarray, solids: Sequence[Solid]) -> np.ndarray:
        """The mean of each component, with zero where these solids are not."""
        block = self._block
        mine = mixture_kernels.weighted_sums(field, self.amounts(solids), block.layout)
        return block.ranks.totals(mine) / block.extent

    def _means(self, name: str, fields: Sequence[np.ndarray]) -> np.ndarray:
        if name not in self._sums:
            block = self._block
            mine = [
                total
                for each in fields
                for total in field_kernels.sums(block.by_volume(each), block.rows, block.row_length)
            ]
            self._sums[name] = block.ranks.totals(np.array(mine)) / block.extent
        return self._sums[name]

    def volume(self, solids: Sequence[Solid]) -> float:
        """Some solids' share of the box."""
        return float(self._terms(self._places_of(solids)).dot([1.0, *self._means("covers", self.covers)]))

    def summary(self, name: str, field: np.ndarray) -> tuple[float, float, float] | None:
        """The mean, least and most of a state field, in the solids that have it. None if they are gone."""
        holders, block = self.holders(name), self._block
        if not (borne := sum(self._means("bearing", [self.bearing])[solid.number] for solid in holders)):
            return None
        mean = float(self.box_mean(field, holders)[0] / borne)
        # Slivers count only if there is nothing else.
        for least_kept in (LEAST_WHOLE * bool(self._voids), 0.0):
            mine = mixture_kernels.range_within(
                field, self._together(self.kept, holders), least_kept, block.layout
            )
            least, most = zip(*block.ranks.gather_all(mine))
            if min(least) <= max(most):
                break
        return mean, min(least), max(most)
