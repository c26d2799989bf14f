"""TensorBoard curves that survive a resume."""

import io
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer import event_file_writer
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard.summary import text


class Board:
    """One TensorBoard run for the agent and one for each reference, so that their curves share a chart.

    Events wait in memory until `flush`, which the trainer calls with each checkpoint. So the curves never run
    ahead of the checkpoint, and a full disk is an ordinary error rather than the death of a writer thread.
    """

    def __init__(self, folder: Path, step: int) -> None:
        self._folder, self._step = folder, step
        self._files: dict[str, Path] = {}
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
            if run not in self._files:
                self._files[run] = _new_file(self._folder / run)
            with self._files[run].open("ab") as file:
                file.write(pending.getvalue())
            pending.seek(0)
            pending.truncate()

    def _add(self, run: str, **content: Any) -> None:
        if run not in self._pending:
            self._pending[run] = io.BytesIO()
            self._add(run, step=self._step + 1, session_log=SessionLog(status=SessionLog.START))
        RecordWriter(self._pending[run]).write(Event(wall_time=time.time(), **content).SerializeToString())


def _new_file(folder: Path) -> Path:
    """An event file that TensorBoard's own writer began, since that is what tools such as W&B watch for."""
    before = set(folder.glob("events.*"))
    while any(f".{int(time.time()):010d}." in path.name for path in before):  # files are read in order of name
        time.sleep(0.1)
    event_file_writer.EventFileWriter(str(folder)).close()
    return max(set(folder.glob("events.*")) - before)
