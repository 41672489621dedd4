"""The folder of a run: claiming it, keeping unfinished work in it, and putting the finished files in place."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fscre.core.atomic import whole_file
from fscre.core.errors import InputError
from fscre.core.notes import some
from fscre.io.files import checksum, existing_path
from fscre.io.output_files import is_out_of_space, protect_inputs, writing_to
from fscre.io.run_record import RUN_FILE, UNFINISHED, RunRecord, differences, read_record, write_record
from fscre.model.saved import MODEL_FILE, Model, load_model
from fscre.pipeline.locking import locked
from fscre.results.storage import TABLE_FILES

RESULTS_FILE = "results.h5mu"
REPORT_FILE = "report.html"
CHECKSUMS = "files"  # their key in a run's record
# run.json is the last to appear, and so marks a finished run.
OWN_FILES = (*(f"{table}.tsv" for table in TABLE_FILES), MODEL_FILE, RESULTS_FILE, REPORT_FILE, RUN_FILE)


class RunFolder:
    """A folder that this process alone may write to. Get one from `claim_folder`."""

    def __init__(self, path: Path, *, overwrite: bool) -> None:
        self.path = path
        self._overwrite = overwrite
        self._unfinished = path / UNFINISHED
        self.checkpoints = self._unfinished / "checkpoints"
        self._staged = self._unfinished / "files"
        self._publishing_mark = self._unfinished / "publishing"  # an empty file, there while files are put in place
        self._has_begun = False

    def refuse_to_overwrite(self) -> None:
        """Raise an error if the run would replace files that the user has not given up."""
        taken = [name for name in OWN_FILES if os.path.lexists(self.path / name)]
        for name in taken:
            if (self.path / name).is_dir():
                raise InputError(f"{self.path / name} is a folder, where a file must go. Choose another --output.")

        # Files of a run that was killed while it put them in place are no finished result.
        was_killed_while_publishing = RUN_FILE not in taken and self._publishing_mark.exists()
        if self._overwrite or not taken or was_killed_while_publishing:
            return
        what = "a finished run" if read_record(self.path / RUN_FILE) else f"files that a run writes ({some(taken)})"
        raise InputError(f"{self.path} already holds {what}. Choose another --output, or pass --overwrite.")

    def begin(self, record: RunRecord) -> bool:
        """Note what is about to be run. Returns whether this carries on from an interrupted run."""
        earlier = read_record(self._unfinished / RUN_FILE)
        changes = [] if earlier is None else differences(earlier, record)
        if earlier is not None and earlier["shard"] != record["shard"]:
            changes.append(f"shard: {earlier['shard']} against {record['shard']}")
        if changes and not self._overwrite:
            raise InputError(
                f"{self.path} holds an unfinished run with other settings or inputs ({'; '.join(changes[:5])}). "
                "Repeat that command to finish it, choose another --output, or pass --overwrite to replace it, "
                "keeping what work still holds."
            )
        self._has_begun = True
        if earlier is not None and not changes:
            return True
        with writing_to(self.path):
            # The checkpoints stay. Each is known by its data and settings, so only those that still hold are used.
            shutil.rmtree(self._staged, ignore_errors=True)
            self._publishing_mark.unlink(missing_ok=True)
            with whole_file(self._unfinished / RUN_FILE, overwrite=True) as partial:
                write_record(record, partial)
        return False

    @contextmanager
    def publishing(self) -> Iterator[Path]:
        """Give a folder to write the run's files to. An earlier result stays until all of them are on disk."""
        with writing_to(self.path):
            shutil.rmtree(self._staged, ignore_errors=True)
            self._staged.mkdir()
            yield self._staged
            for path in self._staged.iterdir():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())  # a full disk may show only now
            self._publishing_mark.touch()
            # The old files all go first, so that the folder never holds files of two runs.
            for name in reversed(OWN_FILES):
                (self.path / name).unlink(missing_ok=True)
            for name in OWN_FILES:
                if (self._staged / name).exists():
                    (self._staged / name).replace(self.path / name)
        shutil.rmtree(self._unfinished, ignore_errors=True)

    def tidy_up(self) -> None:
        """After a failure, keep only work worth resuming, so that a corrected command is not refused for nothing."""
        if self._has_begun:
            worth_keeping = self._publishing_mark.exists() or any(self.checkpoints.glob("*.npz"))
            shutil.rmtree(self._staged if worth_keeping else self._unfinished, ignore_errors=True)


@contextmanager
def claim_folder(path: Path, *, overwrite: bool) -> Iterator[RunFolder]:
    """Make and lock the folder, refusing one that holds a result. If nothing comes of it, it is removed again."""
    path = path.expanduser()
    folder = RunFolder(path, overwrite=overwrite)
    with ExitStack() as stack:
        try:
            if path.exists() and not path.is_dir():
                raise InputError(f"{path} is a file. --output names a folder.")
            if not path.exists():
                stack.callback(_remove_if_empty, path)
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path))
        except OSError as error:
            if is_out_of_space(error):
                raise
            raise InputError(f"{path} cannot be written to ({error.strerror}). Choose another --output.") from error
        stack.callback(folder.tidy_up)
        folder.refuse_to_overwrite()
        yield folder


def protect_from_run(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which a run would replace or remove one of `inputs`."""
    protect_inputs([folder / name for name in (*OWN_FILES, UNFINISHED)], inputs)


def with_checksums(record: RunRecord, folder: Path) -> RunRecord:
    """Add the checksums of the folder's files. HDF5 has none of its own, and reads damage as values or hangs on it."""
    checksums = {path.name: checksum(path) for path in sorted(folder.iterdir())}
    return record | {CHECKSUMS: checksums}


def model_file_of(path: Path) -> Path:
    """Return the model's file, where `path` is that file or the folder of a run."""
    return path / MODEL_FILE if path.expanduser().is_dir() else path


def load_checked_model(path: Path) -> Model:
    """Load a model from its file, or from the folder of a run, whose record must then vouch for it."""
    if path.expanduser().is_dir():
        refuse_changed(path.expanduser() / MODEL_FILE)
    return load_model(path)


def refuse_changed(path: Path) -> None:
    """Check a file of a run against the record beside it. The first releases recorded no checksums."""
    record = read_record(path.with_name(RUN_FILE)) or {}
    checksums = record.get(CHECKSUMS)
    if not isinstance(checksums, dict) or path.name not in checksums:
        return
    if checksum(existing_path(path)) != checksums[path.name]:
        raise InputError(
            f"{path} is not the file that its run wrote: its checksum differs from that in {RUN_FILE}, so it is "
            "truncated or corrupt, or was replaced. Copy the folder again, or repeat that run."
        )


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
