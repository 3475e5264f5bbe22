"""From slant range to the ground range of a detected product."""

import numpy as np

from specklekit import compiled


def ground_range(times: np.ndarray, ranges: np.ndarray, records: np.ndarray) -> np.ndarray:
    """Evaluate the two records nearest in time, and blend them as the processor's image does.

    Each row of `records` is a time, a slant range, and a polynomial in the range beyond that.
    """
    result = np.empty(np.shape(ranges))
    _evaluate(np.ravel(times), np.ravel(ranges), records, result.reshape(-1))
    return result


@compiled.kernel
def _evaluate(times: np.ndarray, ranges: np.ndarray, records: np.ndarray, out: np.ndarray) -> None:
    last, early = len(records) - 1, 0
    for k in range(len(out)):
        time = times[k]
        while early > 0 and time < records[early, 0]:
            early -= 1
        while early < last - 1 and time > records[early + 1, 0]:
            early += 1
        before, after = records[early], records[min(early + 1, last)]
        one, other = 0.0, 0.0
        for term in range(records.shape[1] - 1, 1, -1):
            one = one * (ranges[k] - before[1]) + before[term]
            other = other * (ranges[k] - after[1]) + after[term]
        share = min(max((time - before[0]) / max(after[0] - before[0], 1e-9), 0.0), 1.0)
        out[k] = one + share * (other - one)
