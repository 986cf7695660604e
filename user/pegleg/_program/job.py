"""One run of a program: its parameter values, and its files from opening to commit."""

import datetime
import inspect
import os
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pegleg._program.parameters import FORMAT, Parameter
from pegleg import __version__
from pegleg._core.axis import Axis
from pegleg._core.checks import Array, log, require, require_choice
from pegleg._io.opening import open_source, open_stream
from pegleg._io.outlets import Outlet
from pegleg._io.paths import Identity, datapath, identity
from pegleg._io.rsf.filters import FilterFile
from pegleg._io.rsf.header import Header, inert
from pegleg._io.rsf.reader import RsfSource
from pegleg._io.rsf.writer import RsfSink, binary_name
from pegleg._io.segy.reader import TraceOptions, TraceSource
from pegleg._io.segy.table import TabledSource, table_named_by
from pegleg._io.segy.writer import Excerpt, TraceSink
from pegleg._io.sinks import Sink, own_format, rsf_axes, sink_like
from pegleg._io.source import Source
from pegleg._io.streams import ByteStream
from pegleg._methods.pef.filters import require_fit

#: The name of standard output among the outputs.
STDOUT = ""
_TERMINAL = "stdout is a terminal; send it to a file with > or into a pipe"


class DryRunDone(Exception):
    """All that --dryrun=y asks for has been written."""


class Job:
    """A context: all outputs are committed together if it ends well, and all are withdrawn if not."""

    def __init__(
        self,
        program: str,
        function: Callable[..., Any],
        parameters: Sequence[Parameter],
        values: dict[str, Any],
        files: Sequence[str],
    ) -> None:
        self.program, self.function, self.values, self.files = program, function, values, files
        #: The findings and warnings so far.
        self.said: list[str] = []
        self.kinds = {parameter.name: parameter.kind for parameter in parameters}
        self._defaults = {parameter.name: parameter.default for parameter in parameters}
        self.arguments = inspect.signature(function).parameters
        self._stdin: ByteStream | None = None
        self._sources: list[Source] = []
        self._outlets: dict[str, Outlet] = {}
        self._sinks: dict[str, Sink] = {}
        if any((each.name, each.help) == (FORMAT.name, FORMAT.help) for each in parameters):
            require_choice("format", values.get("format", "rsf"), ("rsf", "segy", "su"))

    def __getitem__(self, name: str) -> Any:
        """The value given, else the default."""
        return self.values.get(name, self._defaults.get(name))

    def given(self, *kinds: str) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds and name in self.values]

    @property
    def options(self) -> dict[str, Any]:
        """The values given that are arguments of the function, files aside."""
        files = self.given("input", "inputs", "output")
        return {
            n: value for n, value in self.values.items() if n in self.arguments and n in self.kinds and n not in files
        }

    def need(self, *names: str) -> None:
        for name in names:
            require(name in self.values, f"need {name}=; --help explains it")

    def _trace_options(self) -> TraceOptions:
        return TraceOptions(*(self[name] for name in ("key", "dt", "ox", "dx", "samples", "fields")))

    def open(self, path: str | Path | None, name: str | None = None, paired: bool = False) -> Source:
        """`name` is the parameter that gave the path. Such an input, or a `paired` one, follows the data's gathers."""
        options = replace(self._trace_options(), key="none") if name or paired else self._trace_options()
        if path is None and self._stdin:
            source = open_stream(self._stdin, options)
        else:
            source = open_source(path, f"{name}={path}" if name else str(path or "stdin"), options)
        self._sources.append(source)
        return source

    def has_stdin(self) -> bool:
        """Tell whether there are data on stdin, for a program that can do without them."""
        if os.isatty(0):
            return False
        self._stdin = ByteStream.open(None, "stdin")
        return bool(self._stdin.available(0))

    @cached_property
    def data(self) -> Source:
        require(not os.isatty(0), "no data on stdin; give them with < or a pipe")
        source, key = self.open(None), "tfile" if "tfile" in self.values else "head"
        if key not in self.kinds or self[key] == "none":
            return source
        if key not in self.values:
            named = table_named_by(source) if isinstance(source, RsfSource) and self._needs_gathers() else None
            return self._tabled(source, named, key) if named else source
        if not isinstance(source, RsfSource):
            log.warning("%s= is for RSF; the headers of the SEG-Y or SU are used", key)
            return source
        return self._tabled(source, self[key], key)

    def _needs_gathers(self) -> bool:
        """Tell whether headers must mark gathers. They need not if the user describes the axes, or gives filters."""
        described = {"dx", "offset", "nx", "nfilt", "sfilt"} & self.values.keys() or self["section"]
        return bool({"ox", "noise"} & self.kinds.keys()) and not described

    def _tabled(self, source: Source, table: str | Path, key: str) -> Source:
        assert isinstance(source, RsfSource)
        return TabledSource(source, self.open(table, key), self._trace_options())

    def filter_file(self, name: str) -> FilterFile:
        sizes = self.data.shape[::-1]
        file = FilterFile(
            self.open(self[name], name), lambda path: self.open(path, "lag"), sizes, self.values.get("lag")
        )
        require_fit(file.filter, sizes, f"{name}={self[name]}")
        return file

    def _inputs(self) -> set[Identity | None]:
        return {stream.identity for source in self._sources for stream in source.streams} - {None}

    def outlet(self, name: str = STDOUT) -> Outlet:
        """Open an output, after all the inputs. Doing so early finds a bad name before the work is done."""
        if name not in self._outlets:
            path = self[name] if name else None
            label = f"{name}={path}" if name else "stdout"
            self._require_free(1 if path is None else Path(path), label)
            self._outlets[name] = Outlet(path, label)
        return self._outlets[name]

    def withdraw(self, name: str) -> None:
        """Give up one output, and leave the others."""
        self._sinks.pop(name, self._outlets[name]).abort()
        del self._outlets[name]

    def _require_free(self, file: int | Path, label: str) -> None:
        require(identity(file) not in self._inputs(), f"{label} is also an input; name another file")
        if isinstance(file, Path):
            taken = any(outlet.path == file.resolve() for outlet in self._outlets.values())
            require(
                not taken and identity(file) != (identity(1) or ()),
                f"{label} is also another output; name another file",
            )

    def _history(self) -> str:
        """Parameters are written as comments, so that they cannot be taken for header keys."""
        when = datetime.datetime.now().isoformat(" ")  # to the microsecond: SCons sees only the header change
        origin = inert(os.getcwd()).replace("=", "-")
        used = {
            n: ",".join(map(str, v)) if isinstance(v, tuple) else v for n, v in self.values.items() if n in self.kinds
        }
        words = " ".join(f'#{name}="{inert(str(value)).replace("=", "-")}"' for name, value in used.items())
        return f"pegleg-{__version__}\t{self.program}\t{origin}:\t{when}\n\t{words}"

    def sink(
        self,
        name: str = STDOUT,
        axes: Sequence[Axis] | None = None,
        *,
        traces: bool = False,
        keys: Mapping[str, object] | None = None,
        integer: bool = False,
        excerpt: Excerpt | None = None,
        numbers: Array | None = None,
    ) -> Sink:
        """An output with the data's axes and format, for all their traces or some `numbers`; or RSF with `axes`.

        The data's dummy and auxiliary traces go to stdout unchanged, if that has the data's axes.

        With `traces`, `axes` are those of shot gathers, which `format=` may turn to SEG-Y or SU. Those take
        their headers from the data's by the `excerpt`, if there is one.
        """
        if self["--dryrun"] and name == STDOUT:
            self.end_dry_run(axes or self.data.axes, same_traces=axes is None, keys=keys)
        outlet, data = self.outlet(name), self.__dict__.get("data")
        require(name or not os.isatty(1), _TERMINAL)
        stamp = f"Pegleg {__version__}: {shlex.join([self.program, *sys.argv[1:]])}" * bool(self["stamp"])
        wanted = self.values.get("format", "rsf" if axes else own_format(self.data))
        self._require_fitting_name(outlet, wanted if axes is None or traces else "rsf")
        if axes is None:
            holds, open_rsf = {STDOUT: "data", "removed": "removed"}.get(name, "other"), self._rsf_sink
            sink = sink_like(self.data, outlet, wanted, holds, lambda own: open_rsf(name, own, keys), stamp, numbers)
        elif wanted != "rsf" and traces:
            template = data if isinstance(data, TraceSource) and excerpt else None
            sink = some = TraceSink(outlet, wanted, axes, template, excerpt, stamp)
            if template and name == STDOUT:
                some.pass_through(template.foreign)
        else:
            require(name or wanted == "rsf", f"this output is not traces, so format={wanted} cannot hold it")
            sink = self._rsf_sink(name, axes, keys, integer)
        self._sinks[name] = sink
        return sink

    def _require_fitting_name(self, outlet: Outlet, format: str) -> None:
        """Other programs go by the name, and would take the bytes of SEG-Y or SU for a header."""
        require(
            format == "rsf" or not outlet.path or outlet.path.suffix != ".rsf",
            f"{outlet.path and outlet.path.name} would hold {format}, not RSF; give format=rsf, or another name",
        )

    def _rsf_sink(
        self, name: str, axes: Sequence[Axis] | None, keys: Mapping[str, object] | None, integer: bool = False
    ) -> RsfSink:
        data = self.__dict__.get("data")
        parent = data.header if data else Header()
        return RsfSink(
            self.outlet(name), self._binary(name), axes or rsf_axes(self.data), parent, self._history(), keys, integer
        )

    def end_dry_run(
        self, axes: Sequence[Axis] | None, same_traces: bool = False, keys: Mapping[str, object] | None = None
    ) -> None:
        """With --dryrun=y, end the job. Stdout gets the RSF header of any `axes`, which is what sfomp reads."""
        if not self["--dryrun"]:
            return
        for name in [name for name in self._outlets if name != STDOUT]:
            self.withdraw(name)
        if axes and self.values.get("format", self.data.format if same_traces else "rsf") in ("rsf", "table"):
            self._sinks[STDOUT] = sink = self._rsf_sink(STDOUT, None if same_traces else axes, keys)
            sink.omit_samples()
        raise DryRunDone

    def require_traces_out(self) -> None:
        """Refuse now what `sink` would refuse of the data's traces after a long wait."""
        require(not os.isatty(1), _TERMINAL)
        wanted = self.values.get("format", own_format(self.data))
        for name in (STDOUT, *{"removed"} & self.values.keys()):
            self._require_fitting_name(self.outlet(name), wanted)
        if wanted == "rsf":
            rsf_axes(self.data)
        self.end_dry_run(self.data.axes, same_traces=True)

    def _binary(self, name: str) -> str | None:
        asked = None if name else self.values.get("--out", self.values.get("out"))
        header = self._outlets[name].path
        if header is None or asked == "stdout":
            return None
        if asked:
            self._require_free(Path(asked), f"--out={asked}")
        return asked or binary_name(header, datapath(self.values.get("datapath")), self._inputs())

    def write(self, array: Array, axes: Sequence[Axis], name: str = STDOUT, *, traces: bool = False) -> None:
        self.sink(name, axes, traces=traces).write(array)

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        # Standard output comes last, so that whoever waits for it finds the other files whole.
        outputs = [self._sinks.get(name, self._outlets[name]) for name in sorted(self._outlets, reverse=True)]
        try:
            if failure is None:
                for output in outputs:
                    output.finish()
                for output in outputs:
                    output.commit()
        finally:
            for output in outputs:
                output.abort()
            for source in self._sources:
                source.close()
