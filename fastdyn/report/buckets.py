"""A horizon with more periods than a chart has pixels is drawn in groups of periods."""

import numpy as np

MOST_POINTS = 1200


class Buckets:
    def __init__(self, periods: int) -> None:
        self.size = -(-periods // MOST_POINTS)
        self.edges = np.append(np.arange(0, periods, self.size), periods)

    def sums(self, values: np.ndarray) -> np.ndarray:
        return values if self.size == 1 else np.add.reduceat(values, self.edges[:-1], axis=-1)

    def means(self, values: np.ndarray) -> np.ndarray:
        return self.sums(values) / np.diff(self.edges)

    def closing(self, values: np.ndarray) -> np.ndarray:
        return values[..., self.edges[1:] - 1]
