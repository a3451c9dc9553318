"""Draw the pictures of the README and the docs: make pictures."""

import runpy
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import pyspona
from pyspona import plot, problems, tables

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "pictures"
METHODS = "auto", "compact", "qp", "lp", "vm"


def swing_up() -> pyplot.Axes:
    example = runpy.run_path(str(ROOT / "examples" / "swing_up.py"))
    t, peak = example["t"], example["swing"].fun
    above, below = pyplot.subplots(2, sharex=True, figsize=(7, 3.6), layout="constrained")[1]
    above.plot(t, np.degrees(example["angle"]))
    above.set(ylabel="angle (degrees)", yticks=[-90, 0, 90, 180])
    for level in (-peak, peak):
        below.axhline(level, color="grey", linestyle=":")
    below.plot(t, example["torque"], color="C1")
    below.set(xlabel="time", ylabel="torque", xlim=t[[0, -1]])
    return below


def recursive_filter() -> pyplot.Axes:
    example = runpy.run_path(str(ROOT / "examples" / "recursive_filter.py"))
    ax = plot.error_curve(example["design"])
    ax.set(xlabel="frequency")
    return ax


def heater_layout() -> pyplot.Axes:
    example = runpy.run_path(str(ROOT / "examples" / "heater_layout.py"))
    heat, side = example["layout"].x, example["SIDE"]
    fields = {"target": example["target"], "heat": heat}
    fields["temperature, least cooling"] = example["plates"][0].solve(heat)
    axes = pyplot.subplots(1, 3, figsize=(7, 2.4), layout="constrained")[1]
    for ax, (title, field) in zip(axes, fields.items(), strict=True):
        image = ax.imshow(field.reshape(side, side), vmin=0, vmax=1, cmap="inferno")
        ax.set(title=title, xticks=[], yticks=[])
    ax.figure.colorbar(image)
    return ax


if __name__ == "__main__":
    t = np.linspace(0, 1, 101)
    result = pyspona.fit(lambda t, a, b, c: (a + b * t) / (1 + c * t), t, np.exp(t), [1, 1, 0])
    strip = pyplot.subplots(figsize=(7, 2.4), layout="constrained")[1]
    pictures = {
        "error": plot.error_curve(result, t, ax=strip),
        "response": plot.response(pyspona.fir(61, [0, 0.1, 0.14, 0.5], [1, 0], weight=[1, 10])),
        "counts": plot.counts(tables.compute()),
        "profile": plot.profile(tables.compare(problems.NAMES, METHODS, tol=2e-4)),
        "swing_up": swing_up(),
        "recursive_filter": recursive_filter(),
        "heater_layout": heater_layout(),
    }
    for name, ax in pictures.items():
        ax.figure.savefig(FOLDER / f"{name}.png", dpi=90, metadata={"Software": None})
