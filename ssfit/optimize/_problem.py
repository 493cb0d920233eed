"""The whole log-likelihood as a function of the search's coordinates.

Terms that share no free parameter form separate blocks, which are maximised apart. Under both
plans these are the paper's two factors: one in damage and strength, and one in the arrivals.
"""

import operator
from collections.abc import Iterator, Sequence

import numpy as np

import ssfit.likelihood._models  # noqa: F401  (it registers each model's terms)
from ssfit._types import FloatArray, IntArray
from ssfit.likelihood._terms import Term, events, terms
from ssfit.models._interface import AnyModel, conditions_of, formulas_of, owner_of, without_formulas
from ssfit.models._regression import SPEED
from ssfit.numerics._batch import Batched
from ssfit.numerics._differences import Expansion
from ssfit.numerics._rows import Rows
from ssfit.optimize import _cause_coordinates, _slopes  # noqa: F401  (they register coordinates)
from ssfit.optimize._block import COARSE_STEP, FINE_STEP, STEP, Block, LogOfSum, SumOfBlocks, added
from ssfit.optimize._closed_forms import PoissonBlock, ProcessBlock
from ssfit.optimize._condensed import condensed
from ssfit.optimize._coordinates import Coordinates, ModelCoordinates
from ssfit.optimize._gamma_derivatives import GammaBlock
from ssfit.optimize._model_coordinates import coordinates_of
from ssfit.optimize._slope_derivatives import SlopeBlock

_SHORTCUTS = (PoissonBlock, GammaBlock, ProcessBlock)
# With fewer rows than this, the calls cost more than the arithmetic.
_WORTH_SPLITTING = 300


class Problem(Batched):
    """A model with free parameters, and one sample or many to maximise its likelihood in.

    Unless it must be `exact`, very many rows are condensed into a few that have the same sum.
    """

    def __init__(self, template: AnyModel, rows: Rows, exact: bool = True) -> None:
        whole = terms(template, rows)
        fewer = whole if exact or not template._is_smooth() else list(map(condensed, whole))
        self.exact = all(map(operator.is_, whole, fewer))
        every = [term.merged() for term in fewer]
        groups = coordinates_of(template, rows)
        self.coordinates = ModelCoordinates(template, tuple(groups))
        blocks = [
            _block_of(template, linked, [x for x in every if _groups_of(template, x, linked)])
            for linked in _linked_groups(template, groups, every)
        ]
        self.blocks: tuple[Block, ...] = tuple(blocks)
        self.places: list[IntArray] = [self.coordinates.places(b.coordinates.names) for b in blocks]
        self.size = max(sum(block.size for block in blocks), 1)
        self.events = events(without_formulas(template), rows)
        # In a list, the table is not copied each time that some of its samples are taken.
        self._table, self._samples = [rows], np.arange(rows.samples)
        # The terms that hold no free parameter.
        self.constant = np.zeros(rows.samples)
        for term in every:
            if not any(_depends(template, term, group) for group in groups):
                self.constant += term.total(template, ())

    @property
    def box(self) -> tuple[FloatArray, FloatArray]:
        return self.coordinates.lower, self.coordinates.upper

    @property
    def rows(self) -> Rows:
        table = self._table[0]
        whole = np.array_equal(self._samples, np.arange(table.samples))
        return table if whole else table._take(self._samples)

    def each_block(self) -> Iterator[tuple[Block, IntArray]]:
        """Each block, and the places of its coordinates among all."""
        return zip(self.blocks, self.places, strict=True)

    def value(self, point: FloatArray) -> FloatArray:
        values = [block.value(point[places]) for block, places in self.each_block()]
        return self.constant + np.sum(values, axis=0) + np.zeros(point.shape[1:])

    def expand(self, point: FloatArray) -> Expansion:
        return self.assembled([block.expand(point[places]) for block, places in self.each_block()])

    def assembled(self, parts: list[Expansion]) -> Expansion:
        """The whole from each block's number, vector and matrix, such as its derivatives."""
        whole = added(parts, self.places, self.box[0])
        return whole._replace(value=whole.value + self.constant)


def _block_of(template: AnyModel, groups: tuple[Coordinates, ...], own: list[Term]) -> Block:
    """The quickest kind of block that suits these terms."""
    step = FINE_STEP
    if any(group.noisy for group in groups):
        step = STEP if template._is_quick() else COARSE_STEP
    block = Block(ModelCoordinates(template, groups), tuple(own), step)
    pieces: dict[tuple[Coordinates, ...], list[Term]] = {}
    for term in (term for term in own if not term.addends):
        pieces.setdefault(_groups_of(template, term, groups), []).append(term)
    summed = [term for term in own if term.addends and len(groups) > 1]
    if summed or (len(pieces) > 1 and block.size * own[0].rows.samples > _WORTH_SPLITTING):
        each = [Block(ModelCoordinates(template, x), tuple(y), step) for x, y in pieces.items()]
        return SumOfBlocks(
            block, (*each, *(_log_of_sum(template, groups, x, step) for x in summed))
        )
    shortcuts = _SHORTCUTS if conditions_of(template) is None else (SlopeBlock,)
    return next((kind(block) for kind in shortcuts if kind.suits(block)), block)


def _log_of_sum(
    template: AnyModel, groups: tuple[Coordinates, ...], term: Term, step: float
) -> Block:
    """An addend with no free parameter has an empty group."""
    nothing = (Coordinates({}, np.zeros(term.rows.samples)),)
    each = (_groups_of(template, term._changed(parameters=x), groups) for _, x in term.addends)
    addends = tuple(ModelCoordinates(template, own or nothing) for own in each)
    return LogOfSum(Block(ModelCoordinates(template, groups), (term,), step), addends)


def _groups_of(
    template: AnyModel, term: Term, groups: tuple[Coordinates, ...]
) -> tuple[Coordinates, ...]:
    return tuple(group for group in groups if _depends(template, term, group))


def _depends(template: AnyModel, term: Term, group: Coordinates) -> bool:
    owners = {owner_of(template, name) for name in group.names}
    # A speed changes the fixed parameters too.
    if term.parameters is None or SPEED in owners & formulas_of(template).keys():
        return bool(owners)
    return not owners.isdisjoint(term.parameters)


def _linked_groups(
    template: AnyModel, groups: list[Coordinates], every: Sequence[Term]
) -> list[tuple[Coordinates, ...]]:
    """The groups of coordinates, gathered wherever a term depends on more than one."""
    label = list(range(len(groups)))
    for term in every:
        shared = {label[i] for i, group in enumerate(groups) if _depends(template, term, group)}
        label = [min(shared) if own in shared else own for own in label]
    gathered: dict[int, tuple[Coordinates, ...]] = {}
    for group, own in zip(groups, label, strict=True):
        if group.names:
            gathered[own] = (*gathered.get(own, ()), group)
    return list(gathered.values())
