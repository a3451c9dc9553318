"""Draw the pictures of the README and the docs: make pictures."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import pyspona
from pyspona import plot, tables

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"

if __name__ == "__main__":
    t = np.linspace(0, 1, 101)
    result = pyspona.fit(lambda t, a, b, c: (a + b * t) / (1 + c * t), t, np.exp(t), [1, 1, 0])
    strip = pyplot.subplots(figsize=(7, 2.4), layout="constrained")[1]
    pictures = {
        "error": plot.error_curve(result, t, ax=strip),
        "response": plot.response(pyspona.fir(61, [0, 0.1, 0.14, 0.5], [1, 0], weight=[1, 10])),
        "counts": plot.counts(tables.compute()),
    }
    for name, ax in pictures.items():
        ax.figure.savefig(FOLDER / f"{name}.png", dpi=90, metadata={"Software": None})
