"""Markov chains for a posterior, by emcee, and how well they mixed."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from ssfit._errors import ModelError
from ssfit._types import FloatArray
from ssfit.limits._priors import PosteriorDensity
from ssfit.numerics._proposal import Proposal

_WALKERS = 64
# The steps that are thrown away. Few are needed, since the walkers start from weighted draws.
_WARM_UP = 10
# Shorter chains than this cannot show whether they have mixed.
_FEWEST_STEPS = 40
# The chains stop at this many steps for each draw that is wanted, mixed or not.
_MOST_STEPS = 40


def run_chains(
    density: PosteriorDensity, starts: FloatArray, draws: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Points (coordinates, draws), and rows of each coordinate's R-hat and effective size."""
    import emcee

    rough = density.sample(starts, 2 ** int(np.log2(max(draws / 2, 256))))
    points, weights = rough.points[..., 0].T, rough.weights[:, 0]
    if np.count_nonzero(weights) < (walkers := max(_WALKERS, 4 * len(starts))):
        raise ModelError("These data are all but impossible under the priors. Check their units.")
    move, bolder = _independent_moves(points, weights)
    backend = emcee.backends.Backend()
    first = points[rng.choice(len(points), walkers, replace=False, p=weights)]
    seeded = np.random.RandomState(rng.integers(2**32)).get_state()
    state = emcee.State(first, random_state=seeded)
    steps = _WARM_UP + max(draws // walkers + 1, _FEWEST_STEPS)
    while True:
        moves = [(move, 0.8), (emcee.moves.DEMove(), 0.2)]
        sampler = emcee.EnsembleSampler(
            walkers, len(starts), None, moves=moves, backend=backend, vectorize=True
        )
        # Passed above, it would be wrapped in something that prints every walker on Ctrl-C.
        sampler.log_prob_fn = lambda x: density.value(x.T[..., None])[:, 0]
        state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        chains = sampler.get_chain(discard=_WARM_UP)
        r_hat, effective = mixing(chains)
        # Keeping only some of the steps adds its own noise.
        worth = (
            effective
            if chains.size < 1.1 * draws * len(starts)
            else 1 / (1 / effective + 0.5 / draws)
        )
        shortfall = max(draws / 2 / worth.min(), (r_hat.max() - 1) / 0.03)
        room = _MOST_STEPS * draws // walkers - len(chains)
        if not shortfall > 1 or room <= 0:
            break
        steps = int(min(len(chains) * np.clip(1.2 * shortfall - 1, 0.3, 3), room))
        if shortfall > 2:
            move = bolder
    every = chains.transpose(1, 0, 2).reshape(-1, len(starts))
    kept = every[np.linspace(0, len(every) - 1, draws).round().astype(int)]
    return kept.T, np.stack([r_hat, np.minimum(worth, draws)])


def _independent_moves(points: FloatArray, weights: FloatArray) -> list[Any]:
    """Two moves to a fresh draw from a proposal that is fitted to weighted draws.

    The second has Cauchy tails. It frees a walker from a long, low tail of the posterior, such as
    that of a spread which may be zero.
    """
    import emcee

    centre = weights @ points
    spread = np.sqrt(weights @ (points - centre) ** 2) + 1e-12
    fitted = Proposal.fitted(((points - centre) / spread)[None], weights[None, :, None])

    def propose(
        proposal: Proposal, old: FloatArray, random: np.random.RandomState
    ) -> tuple[FloatArray, FloatArray]:
        new = proposal.at(random.random_sample(old.shape))
        ratio = proposal.log_density(((old - centre) / spread)[None]) - proposal.log_density(new)
        return centre + spread * new[0], ratio[0]

    return [emcee.moves.MHMove(partial(propose, x)) for x in (fitted, replace(fitted, freedom=1))]


def mixing(chains: FloatArray) -> tuple[FloatArray, FloatArray]:
    """R-hat and the effective size of chains with the shape (steps, walkers, coordinates).

    R-hat is the larger of two: that of the draws, which shows chains with different centres, and
    that of their distances from the median, which shows chains with different spreads.

    See Vehtari, Gelman, Simpson, Carpenter and Bürkner, *Rank-Normalization, Folding, and
    Localization: An Improved R-hat for Assessing Convergence of MCMC*.
    """
    r_hat, effective_size = _split_r_hat(chains)
    folded = np.abs(chains - np.median(chains, axis=(0, 1)))
    return np.maximum(r_hat, _split_r_hat(folded)[0]), effective_size


def _split_r_hat(chains: FloatArray) -> tuple[FloatArray, FloatArray]:
    """R-hat and the effective size, from the normal scores of the ranks in each half of a chain."""
    steps = len(chains) // 2
    halves = np.concatenate([chains[:steps], chains[-steps:]], axis=1)
    ranks = stats.rankdata(halves.reshape(-1, halves.shape[-1]), axis=0)
    scores = special.ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(halves.shape)
    within = scores.var(axis=0, ddof=1).mean(axis=0)
    between = scores.mean(axis=0).var(axis=0, ddof=1)
    total = within * (steps - 1) / steps + between
    return np.sqrt(total / within), halves.shape[1] * np.minimum(total / between, steps)
