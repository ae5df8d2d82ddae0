"""Plot simulated error rates against what the formula predicts."""

from matplotlib.axes import Axes

from optdesign.report.colours import BLUE, INK, ORANGE
from optdesign.report.plots.style import SMALL, Drawing, literal, name_axes, scale
from optdesign.results.result import Result


def rates_drawing(result: Result, *, null: bool) -> Drawing:
    """Return the plot of each analysis's power, or of its type I error if `null`."""
    run = result.simulation
    assert run is not None
    tests = run.tests
    rates = [each.type_one_error if null else each.power for each in tests]
    intervals = [each.type_one_error_interval if null else each.power_interval for each in tests]
    places = range(len(tests))

    def draw(ax: Axes) -> None:
        ax.hlines(places, *zip(*intervals, strict=True), color=BLUE, linewidth=1.4)
        ax.plot(rates, places, "o", color=BLUE, markersize=5, label="Simulated, with 95% interval")
        if null:
            ax.axvline(run.predicted_type_one_error, color=INK, linestyle="dashed", linewidth=1, label="Nominal")
        else:
            predicted = [each.predicted_power for each in tests]
            ax.plot(predicted, places, "D", color=ORANGE, markerfacecolor="white", markersize=6, label="Formula")
        ax.set_yticks(places, [literal(f"{each.variance}, {each.test} test") for each in tests])
        for each, label in zip(tests, ax.get_yticklabels(), strict=True):
            label.set_fontweight("bold" if (each.variance, each.test) == (run.variance, run.test) else "normal")
        ax.set_ylim(len(tests) - 0.5, -0.5)
        name_axes(ax, "Type I error" if null else "Power", "", rules="x")
        scale(ax, ax.xaxis, rates, share=True)
        ax.legend(loc="lower center", bbox_to_anchor=(0.4, 1), ncols=2, frameon=False, fontsize=SMALL)

    return Drawing(draw, height=1.3 + 0.25 * len(tests))
