"""The folder that holds a bridge. Each change is saved at once, with the state before it, so that it can be undone."""

import gc
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from ....config import UserError
from ....config.drafts import replacing
from ....config.text import read_bytes
from ...present.outputs import keep_aside
from ...present.report.fingerprint import digest_of
from ..record.corrections import FILE_NAME
from ..survey.table.reader import read_cables
from .model.bridge import SavedBridge, SavedSurvey
from .model.lines import with_table
from .model.table import TABLE_NAME, corrections_of
from .outside import FOUND, TableFile, content_of, table_cells, with_files_found, write_table
from .upgrade import upgraded

FORMAT = 3
WORK_NAME = "work.json"
MOST_STEPS = 500  # that can be undone
PATIENCE = 10.0  # seconds for which a change waits for a record that is being read; a judgement


class UndoStep(Struct, frozen=True):
    """A step that can be undone or redone. The state that it leads to is kept under its id."""

    id: Annotated[str, Meta(pattern=r"^\w+$")]
    words: str
    survey: int
    files: tuple[str, ...]  # that only the kept state has, and that wait beside it


class _WorkFormat(Struct, frozen=True):
    format: int


class SavedWork(_WorkFormat, frozen=True, omit_defaults=True):
    """What work.json holds. A state that is kept for an undo has only the bridge."""

    bridge: SavedBridge = SavedBridge()
    undo: tuple[UndoStep, ...] = ()
    redo: tuple[UndoStep, ...] = ()
    tables: dict[int, TableFile] = {}  # by survey


def read_work(file: Path, root: Path) -> SavedWork:
    data = read_bytes(file)
    try:
        version = msgspec.json.decode(data, type=_WorkFormat).format
        if version > FORMAT:
            raise UserError(f"{file}: a newer taut saved this work; upgrade")
        return (
            msgspec.json.decode(data, type=SavedWork) if version == FORMAT else SavedWork(version, upgraded(data, root))
        )
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise UserError(
            f"{file}: it is damaged ({error}); start the workbench in a new folder, and drop each survey's "
            f"{TABLE_NAME} and its folder records into it"
        ) from None


def edited_tables(saved: SavedWork, root: Path) -> Iterator[tuple[SavedSurvey, Path]]:
    """Yield each table that another program has saved since the workbench last wrote or read it."""
    for survey in saved.bridge.own_surveys:
        path, known = root / survey.folder / TABLE_NAME, saved.tables.get(survey.id)
        with suppress(UserError):  # it is missing, or is being saved
            if known and digest_of(path) != known.sha256:
                yield survey, path


def bridge_in(root: Path) -> SavedBridge:
    """Return the bridge as the workbench would open it, and save nothing."""
    saved = read_work(root / WORK_NAME, root)
    bridge = with_files_found(saved.bridge, root)
    for survey, path in edited_tables(saved, root):
        bridge = with_table(bridge, bridge.survey(survey.id), read_cables(path), is_own=True)
    return bridge


class Work:
    """`saved` is replaced and never changed, so another thread may read it at any time."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.store = folder / ".undo"  # earlier states, and the files that the present one does not have
        self._file = folder / WORK_NAME
        self.revision = 0
        self.removals = 0  # counts the files that left their place, which spoils an analysis that is under way
        self.said: list[str] = []  # of what was done to the folder from outside
        self.store.mkdir(exist_ok=True)
        self.saved = read_work(self._file, folder) if self._file.exists() else SavedWork(FORMAT)
        if self.saved.format < FORMAT:
            (folder / f"work-format-{self.saved.format}.json").write_bytes(self._file.read_bytes())
        self._put_in_place(self.bridge)  # a change may have been cut off
        self.saved = replace(self.saved, format=FORMAT)
        found = with_files_found(self.bridge, folder)
        for survey in found.own_surveys:  # a step, or to undo any other would take these records away unannounced
            if survey.records != self.bridge.survey(survey.id).records:
                self.change(found, "taking up the records that were put in the folder", survey.id)
        self._save(replace(self.saved, bridge=found))
        self.take_up_tables()

    @property
    def bridge(self) -> SavedBridge:
        return self.saved.bridge

    def change(self, bridge: SavedBridge, words: str, survey: int) -> None:
        """Make a step. `words` follow "Undo"."""
        if bridge != self.bridge:
            self.said = []
            undo = (*self.saved.undo, self._keep(words, survey, bridge))[-MOST_STEPS:]
            self._save(replace(self.saved, bridge=bridge, undo=undo, redo=()))

    def step(self, is_back: bool) -> UndoStep:
        """Undo the last change, or redo the last that was undone, and return it."""
        behind, ahead = (self.saved.undo, self.saved.redo) if is_back else (self.saved.redo, self.saved.undo)
        if not behind:
            raise UserError(f"there is nothing to {'undo' if is_back else 'redo'}")
        last, self.said = behind[-1], []
        bridge = read_work(self.store / last.id, self.folder).bridge
        behind, ahead = behind[:-1], (*ahead, self._keep(last.words, last.survey, bridge))
        undo, redo = (behind, ahead) if is_back else (ahead, behind)
        self._save(replace(self.saved, bridge=bridge, undo=undo, redo=redo))
        return last

    def take_up_tables(self) -> None:
        """Make a change of each table that was edited in the folder. The file stays as it is until the next change."""
        for survey, path in list(edited_tables(self.saved, self.folder)):
            name, seen = path.relative_to(self.folder), digest_of(path)
            try:
                bridge = with_table(self.bridge, self.bridge.survey(survey.id), read_cables(path), is_own=True)
                said = f"{name} was edited in the folder, and has been taken up."
            except UserError as error:
                bridge = self.bridge
                why = str(error).removeprefix(f"{path}: ")
                said = f"{name} was edited in the folder, but cannot be taken up: {why}. The file is kept."
            known = TableFile(seen, content_of(table_cells(bridge, bridge.survey(survey.id))), False)
            self.saved = replace(self.saved, tables=self.saved.tables | {survey.id: known})
            self.change(bridge, f"taking up {name}", survey.id)
            self._save(self.saved)
            self.said = [said]

    def put_back(self, draft: Path, sha256: str) -> str | None:
        """Mend a record that was deleted or overwritten from outside, if this is a copy of it, and return its name."""
        for record in (record for survey in self.bridge.surveys for record in survey.records):
            if record.sha256 == sha256:
                path = self.folder / self.bridge.files[record.id]
                if not path.exists() or digest_of(path) != sha256:
                    with replacing(self.store / record.id) as copy:
                        shutil.copyfile(draft, copy)
                    self._save(self.saved)
                    return record.name
        return None

    def _keep(self, words: str, survey: int, successor: SavedBridge) -> UndoStep:
        files = tuple(sorted(self.bridge.files.keys() - successor.files.keys()))
        change = UndoStep(secrets.token_hex(8), words, survey, files)
        with replacing(self.store / change.id) as draft:
            draft.write_bytes(msgspec.json.encode(SavedWork(FORMAT, self.bridge)))
        return change

    def _save(self, saved: SavedWork) -> None:
        """Files leave before work.json changes and come after it, so a step that is cut off loses none."""
        before, wanted = self.saved, saved.bridge.files
        try:
            for file_id, place in before.bridge.files.items():
                if wanted.get(file_id) != place and (self.folder / place).exists():
                    self._take_out(self.folder / place, file_id)
            saved = replace(saved, tables=self._write_for_others(saved))
            with replacing(self._file) as draft:
                draft.write_bytes(msgspec.json.format(msgspec.json.encode(saved)))
            self.saved = saved
        finally:
            self._put_in_place(self.bridge)
            self.revision += 1
        self._tidy(before)

    def _take_out(self, path: Path, file_id: str) -> None:
        """Windows moves no file that is open. An analysis closes its own when it sees `removals` change."""
        self.removals += 1
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                path.replace(self.store / file_id)
                return
            except PermissionError:
                if time.monotonic() > deadline:
                    advice = "close any program that has it open, and try again"
                    raise UserError(f"{path.name} cannot be moved, so nothing was changed; {advice}") from None
            time.sleep(0.1)
            gc.collect()  # a reader that is done with may be part of a cycle

    def _put_in_place(self, bridge: SavedBridge) -> None:
        waiting = {path.name for path in self.store.iterdir()}
        for file_id, place in bridge.files.items():
            if file_id in waiting:
                (path := self.folder / place).parent.mkdir(parents=True, exist_ok=True)
                if path.exists():
                    keep_aside([path])
                (self.store / file_id).replace(path)

    def _write_for_others(self, saved: SavedWork) -> dict[int, TableFile]:
        """Write each survey's table and corrections, as the commands read them."""
        tables = {}
        for survey in saved.bridge.own_surveys:
            file = self.folder / survey.folder / "records" / FILE_NAME
            file.parent.mkdir(parents=True, exist_ok=True)
            corrections = corrections_of(survey)
            if not corrections:
                file.unlink(missing_ok=True)
            elif not file.exists() or file.read_bytes() != corrections.as_bytes():
                with replacing(file) as draft:
                    draft.write_bytes(corrections.as_bytes())
            if known := saved.tables.get(survey.id):
                tables[survey.id] = known
            with suppress(UserError):  # Excel has it open, and it is written with a later change
                tables[survey.id] = write_table(self.folder, saved.bridge, survey, known)
        return tables

    def _tidy(self, before: SavedWork) -> None:
        """Delete what no step can bring back, and what was written for a survey that is gone."""
        needed = {name for change in (*self.saved.undo, *self.saved.redo) for name in (change.id, *change.files)}
        for path in self.store.iterdir():
            if path.name not in needed and not path.name.startswith(FOUND):
                with suppress(OSError):
                    path.unlink()
        left = {survey.id for survey in self.bridge.own_surveys}
        for survey in (survey for survey in before.bridge.own_surveys if survey.id not in left):
            folder, known = self.folder / survey.folder, before.tables.get(survey.id)
            with suppress(OSError, UserError):
                (folder / "records" / FILE_NAME).unlink(missing_ok=True)
                if known and known.is_ours and digest_of(folder / TABLE_NAME) == known.sha256:
                    (folder / TABLE_NAME).unlink()
                (folder / "records").rmdir()
                folder.rmdir()
