"""Regressors that were fitted to a transformed target."""

from typing import Any

import numpy as np

from .._library import BadInputError
from .columns import Cells
from .forest import Forest

_TRIALS = 4001


def _rescale(forest: Forest, factors: Cells, terms: Cells) -> None:
    wide = forest.is_wide()
    for tree in forest.trees:
        tree.value = tree.value * (factors if wide else factors[tree.output])
    forest.base = forest.base * factors + terms


def with_inverse(transformer: Any, forest: Forest) -> Forest:
    """The inverse is recognised by its values, on all the sums that the forest can reach. It must be a straight
    line, or exp or expm1 of one; so the logarithm may have any base."""

    def inverse(sums: Cells) -> Cells:
        table = np.tile(sums[:, None], len(forest.base))
        return np.asarray(transformer.inverse_transform(table), dtype=np.float64).reshape(table.shape)

    if forest.link != "identity":
        raise BadInputError(
            "the regressor has a link function of its own beside the transformed target; fit it with a loss "
            "that has none, such as the squared error"
        )
    sums = np.linspace(-forest.reach(), forest.reach(), _TRIALS)
    wanted, (at_zero, at_one) = inverse(sums), inverse(np.array([0.0, 1.0]))
    for link, function, undo in (
        ("identity", np.positive, np.positive),
        ("expm1", np.expm1, np.log1p),
        ("exp", np.exp, np.log),
    ):
        terms = undo(at_zero)
        factors = undo(at_one) - terms
        if np.allclose(function(sums[:, None] * factors + terms), wanted, rtol=1e-7, atol=1e-9):
            _rescale(forest, factors, terms)
            forest.link = link
            return forest
    raise BadInputError(
        "the target's transformation is no logarithm, log1p or scaling; export model.regressor_, and apply "
        "model.transformer_.inverse_transform to a column of its answers"
    )
