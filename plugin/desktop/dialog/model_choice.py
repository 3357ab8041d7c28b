"""The project's models by name, in place of the paths of their results files."""

from qgis.PyQt.QtWidgets import QComboBox

from ..runs import Runs
from ..widgets import narrow
from .boxes import Row
from .lists import Checklist


class ModelChoice(QComboBox):
    """The choice of one model, which stands under the control of MODEL and follows it."""

    def __init__(self, row: Row, runs: Runs) -> None:
        super().__init__()
        self._file, self._runs = row.control, runs
        narrow(self).setAccessibleName("Model of this project")
        row.add_below(self)
        self.activated.connect(lambda: self._file.set(self.currentData()))
        self._file.changed.connect(self._follow)
        runs.changed.connect(self._list)
        self._list()

    def _list(self) -> None:
        self.clear()
        for run in self._runs.all()[::-1]:
            if run.is_model:
                self.addItem(run.name, self._runs.path(run, "results.json"))
        self.setVisible(bool(self.count()))
        self.addItem("Another file", "")
        self._follow()

    def _follow(self) -> None:
        position = self.findData(self._file.get())
        self.setCurrentIndex(position if position >= 0 else self.count() - 1)


class ModelTicks(Checklist):
    """The choice of several models, which stands under the list of MODELS and puts the ticked runs in it."""

    def __init__(self, row: Row, runs: Runs) -> None:
        super().__init__(most_letters=200)
        self._files, self._runs, self._following = row.control, runs, False
        self._files.widget.name_of = self._short_name
        self.setAccessibleName("Models of this project")
        row.add_below(self)
        self.changed.connect(self._put)
        self._files.changed.connect(self._follow)
        runs.changed.connect(self._follow)
        self._follow()

    def _short_name(self, path: str) -> str:
        run = self._runs.of_file(path)
        return f"Run {run.number}" if run else path

    def _paths(self) -> dict[str, str]:
        return {run.name: self._runs.path(run, "results.json") for run in self._runs.all() if run.is_model}

    def _follow(self) -> None:
        names = {path: name for name, path in self._paths().items()}
        ticked = [names[path] for path in self._files.get() if path in names]
        self._following = True
        self.offer(list(names.values()))
        if ticked != self.ticked():
            self.tick(ticked)
        self._following = False
        self.setVisible(bool(names))

    def _put(self) -> None:
        if self._following:
            return
        paths = self._paths()
        ticked = [paths[name] for name in self.ticked()]
        kept = [path for path in self._files.get() if path in ticked or path not in paths.values()]
        self._files.set([*kept, *(path for path in ticked if path not in kept)])
