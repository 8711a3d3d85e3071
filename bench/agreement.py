"""The check that two simulators ran the same model, without which their times say nothing."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

MOST_SPECIES = 30
FEWEST_MOLECULES = 20  # summed over the smaller sample; rarer species are too skewed for a t test


class DisagreementError(Exception):
    pass


def features(counts: np.ndarray) -> np.ndarray:
    """From (runs, times, species) to (runs, 2, species): the average over time, and the last count."""
    return np.stack([counts.mean(axis=1), counts[:, -1]], axis=1)


def check_means(ours: np.ndarray, theirs: np.ndarray, species: Sequence[str], bias: float = 0.0) -> float:
    """Compare the `features` of the commonest species that vary, and return the largest gap in standard errors.

    The variance is pooled, as a slow peer gives only a few runs, and the bound is Student's equivalent of five
    standard errors.
    """
    n, m = len(ours), len(theirs)
    our_mean, their_mean = ours.mean(axis=0), theirs.mean(axis=0)
    squares = ((ours - our_mean) ** 2).sum(axis=0) + ((theirs - their_mean) ** 2).sum(axis=0)
    # Counts are whole, so a last count that hardly varies may still be off by one in a single run.
    error = np.maximum(np.sqrt(squares / (n + m - 2) * (1 / n + 1 / m)), [[1e-9], [0.5 / min(n, m)]])
    gap = np.maximum(np.abs(our_mean - their_mean) - bias * our_mean, 0) / error

    level = np.maximum(our_mean, their_mean)
    informative = (level * min(n, m) >= FEWEST_MOLECULES) & ((squares > 0) | (our_mean != their_mean))
    ranked = [index for index in np.argsort(-level[0]) if informative[0, index]][:MOST_SPECIES]
    if not ranked:
        raise DisagreementError("no species is common enough to compare")
    gap = np.where(informative, gap, 0)[:, ranked]
    feature, column = np.unravel_index(gap.argmax(), gap.shape)
    if not gap.max() <= stats.t.isf(stats.norm.sf(5), n + m - 2):
        index = ranked[column]
        raise DisagreementError(
            f"the {('time average', 'last count')[feature]} of {species[index]} has mean "
            f"{our_mean[feature, index]:.6g} here ({n} runs) and {their_mean[feature, index]:.6g} there ({m} runs), "
            f"{gap.max():.1f} standard errors apart"
        )
    return float(gap.max())
