"""Quality reports from a running job."""

from pegleg._program.job import Job
from pegleg._core.checks import Array
from pegleg._io.segy.reader import TraceSource
from pegleg._report.report import Report


def new_report(job: Job, order: Array | None = None) -> Report:
    """`order` gives the numbers of the gathers as they will be added, if that is not as the file has them."""
    data = job.data
    line = data.gather_axes[0]
    if isinstance(data, TraceSource):
        key, labels = data.key or "gather", data.labels.tolist()
    elif len(data.gather_axes) == 1:
        key, labels = line.label or "gather", line.values().tolist()
    else:
        key, labels = "gather", list(range(data.gathers))
    return Report(data.axes[0], data.axes[1], key, labels if order is None else [labels[k] for k in order])


def write_report(job: Job, report: Report) -> None:
    for name, text in (("report", report.html), ("json", report.json)):
        if name in job.values:
            job.outlet(name).write(text().encode())


def summary_text(report: Report) -> str:
    return "".join(f"{name}: {value}\n" for name, value in report.summary())
