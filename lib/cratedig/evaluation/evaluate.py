"""The accuracy of any result table, given the truth in any form that docs/evaluate.md lists."""

from collections.abc import Iterator

from cratedig import storage
from cratedig.errors import CratedigError, NotFoundError, UsageError
from cratedig.evaluation.ranking import Comparison, Figures
from cratedig.evaluation.timing import score_breaks, score_loops
from cratedig.evaluation.truth import (
    clique_truth,
    folder_truth,
    pair_truth,
    sample100_truth,
    verdict_truth,
    verdict_word,
)
from cratedig.index.verdicts import VERDICTS
from cratedig.tables.files import check_destination, ending, replacing
from cratedig.tables.reading import Record, Warn, first_layout, read_records

PLOT_ENDINGS = (".png", ".svg", ".pdf")
# A truth table is known by its columns.
PAIRS = ("query", "track")
SAMPLE100 = ("sample_track_id", "original_track_id")
CLIQUES = [(group, member) for group in ("clique", "clique_id") for member in ("path", "track", "file", "query")]
LOOPS = ("track", "loop", "start")
BREAKS = ("track", "start", "end")
RESULT_COLUMNS = ("query", "track", "score", "match")


def evaluate(truth: str, results: str, *, plot: str | None = None, warn: Warn | None = None) -> Figures:
    """Figures by name, and a precision–recall curve at `plot`. Each location is a path or an S3 URI."""
    if plot:
        check_destination(plot, PLOT_ENDINGS, folders=False)
    truth, results = storage.normalize(truth), storage.normalize(results)
    if storage.stat(truth):
        layout, records = _read_truth(truth, warn)
        if layout in (LOOPS, BREAKS):
            if plot:
                raise UsageError("--plot needs ranked results, which breaks and loops do not give: leave it out")
            return (score_loops if layout == LOOPS else score_breaks)(records, read_records(results, layout, warn))
        if layout in CLIQUES:
            known = clique_truth((record.text(layout[0]), record.text(layout[1])) for record in records)
        elif layout == PAIRS and any(verdict_word(record) in VERDICTS for record in records):
            known = verdict_truth(records)
        else:
            known = pair_truth(records) if layout == PAIRS else sample100_truth(records)
    elif any(storage.list_objects(truth)):
        known = folder_truth(truth)
    else:
        raise NotFoundError(f"there is no file or folder {truth}; check the path")
    comparison = Comparison(known, read_records(results, RESULT_COLUMNS, warn), warn)
    figures = comparison.figures()
    if plot:
        _plot(comparison.curve(), figures, plot)
    return figures


def describe(figures: Figures) -> Iterator[str]:
    """A line of text for each figure that applies."""
    for name, value in figures.items():
        if isinstance(value, dict):
            yield f"{name}: " + ", ".join(f"{label or '(none)'} {share:.2f}" for label, share in value.items())
        elif value is not None:
            yield f"{name}: {value}"


def _read_truth(uri: str, warn: Warn | None) -> tuple[tuple[str, ...], list[Record]]:
    layout = first_layout(uri, [PAIRS, SAMPLE100, *CLIQUES, LOOPS, BREAKS])
    if layout is None:
        forms = " or ".join(",".join(columns) for columns in (PAIRS, SAMPLE100, CLIQUES[0], BREAKS, LOOPS))
        raise CratedigError(f"{uri} is no truth table: its header needs the columns {forms}")
    if not (records := list(read_records(uri, layout, warn))):
        raise CratedigError(f"{uri} has no rows below its header")
    if {"match", "score"} <= records[0].cells.keys():
        raise CratedigError(f"{uri} holds results; give the truth first and the results second")
    return tuple(layout), records


def _plot(curve: list[tuple[float, float]], figures: Figures, output: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 4.5), dpi=130, layout="constrained")
    axes = figure.add_subplot(xlabel="Recall", ylabel="Precision", xlim=(0, 1.02), ylim=(0, 1.02))
    if curve:
        recall, precision = zip((0.0, curve[0][1]), *curve, strict=True)
        axes.step(recall, precision, where="pre", label="any threshold on the score")
    chosen = f"match=true: recall {figures['recall'] or 0:.2f}, precision {figures['precision']:.2f}"
    axes.plot(figures["recall"] or 0, figures["precision"], "o", color="tab:orange", label=chosen, clip_on=False)
    axes.set_title(f"{figures['true_pairs']} true pairs, {figures['queries']} queries")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    with replacing(output) as file:
        figure.savefig(file, format=ending(output)[1:])
