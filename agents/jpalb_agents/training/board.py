"""TensorBoard curves that survive a resume."""

import io
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard.summary import text


class Board:
    """One TensorBoard run for the agent and one for each reference, so that their curves share a chart.

    Events wait in memory until `flush`, which the trainer calls with each checkpoint. So the curves never run
    ahead of the checkpoint, and a full disk is an ordinary error rather than the death of a writer thread.
    """

    def __init__(self, folder: Path, start: int, step: int) -> None:
        self._folder, self._start, self._step = folder, start, step
        self._pending: dict[str, io.BytesIO] = {}

    def scalars(self, run: str, step: int, values: Mapping[str, float]) -> None:
        """Add the finite ones of `values` to a run."""
        entries = [Summary.Value(tag=tag, simple_value=value) for tag, value in values.items() if math.isfinite(value)]
        self._add(run, step=step, summary=Summary(value=entries))

    def note(self, run: str, tag: str, markdown: str) -> None:
        """Add a text."""
        self._add(run, step=self._step, summary=text(tag, markdown))

    def flush(self) -> None:
        """Append what is waiting to this start's event files."""
        for run, pending in self._pending.items():
            path = self._folder / run / f"events.out.tfevents.{self._start:06d}.jpalb"
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(pending.getvalue())
            pending.seek(0)
            pending.truncate()

    def _add(self, run: str, **content: Any) -> None:
        if run not in self._pending:
            self._pending[run] = io.BytesIO()
            self._add(run, file_version="brain.Event:2")
            self._add(run, step=self._step + 1, session_log=SessionLog(status=SessionLog.START))
        RecordWriter(self._pending[run]).write(Event(wall_time=time.time(), **content).SerializeToString())
